/* See testbed.h. */
#include "testbed.h"

static void add_to_log(obt_spacecraft *c, uint32_t kind, uint32_t place)
{
    if (c->logged < c->log_room) {
        c->log[c->logged].tick = c->tick;
        c->log[c->logged].kind = kind;
        c->log[c->logged].place = place;
        c->logged++;
    }
}

#if __STDC_HOSTED__
#include <string.h>
#define copy_bytes (void)memcpy
#define fill_bytes (void)memset
#else
static void copy_bytes(volatile uint8_t *to, const uint8_t *from, size_t count)
{
    for (size_t k = 0U; k < count; k++) {
        to[k] = from[k];
    }
}

static void fill_bytes(volatile uint8_t *to, int value, size_t count)
{
    for (size_t k = 0U; k < count; k++) {
        to[k] = (uint8_t)value;
    }
}
#endif

static bool read_medium(void *context, uint32_t offset, uint8_t *line)
{
    const obt_spacecraft *c = context;
    copy_bytes(line, &c->medium[offset], OBM_LINE_BYTES);
    return !c->cut;
}

static bool write_medium(void *context, uint32_t offset, const uint8_t *line)
{
    obt_spacecraft *c = context;
    uint32_t count = c->cut ? 0U : OBM_LINE_BYTES;
    if (c->armed && !c->cut) {
        c->cut = c->bytes_to_cut < count;
        count = c->cut ? c->bytes_to_cut : count;
        c->torn = c->cut && (count > 0U);
        c->bytes_to_cut -= count;
    }
    copy_bytes(&c->medium[offset], line, count);
    return !c->cut;
}

static void send_packet(void *context, const uint8_t *packet, uint32_t length)
{
    obt_spacecraft *c = context;
    if (c->radio != NULL) {
        c->radio(packet, length);
    } else {
        copy_bytes(&c->telemetry[c->sent], packet, length);
    }
    c->sent += length;
    c->room -= length;
    c->last.bytes += length;
}

static void notify(void *context, obm_event event, bool in_medium, uint32_t offset)
{
    obt_spacecraft *c = context;
    add_to_log(c, (uint32_t)event, offset + (in_medium ? c->sizes.memory_bytes : 0U));
}

static void prepare(void *context, ob_search *search)
{
    ob_use_kernels(search, ((const obt_spacecraft *)context)->kernels);
}

static void launch(obt_spacecraft *c)
{
    obm_mission *m = &c->mission;
    copy_bytes((uint8_t *)&m->config, (const uint8_t *)&c->plan.config, sizeof(m->config));
    (void)obm_measure(&m->config, &c->sizes);
    m->port.context = c;
    m->port.read = read_medium;
    m->port.write = write_medium;
    m->port.send = send_packet;
    m->port.notify = notify;
    m->port.prepare = prepare;
    m->memory = c->memory;
    m->size = c->sizes.memory_bytes;
}

static obm_status wake(obt_spacecraft *c)
{
    obm_status status = OBM_OK;
    if (!c->awake) {
        status = obm_restore(&c->mission);
        if (status == OBM_ERR_NO_CHECKPOINT) {
            add_to_log(c, OBT_NEW_RUN, 0U);
            status = obm_format(&c->mission);
        }
        c->awake = status == OBM_OK;
        c->booted = false;
    }
    if (c->awake && !c->booted) {
        status = obm_boot(&c->mission, &c->budget);
        c->booted = status == OBM_OK;
    }
    return status;
}

/* The instrument offers what the loop lacks, as far as its buffer reaches back. */
static obm_status offer_samples(obt_spacecraft *c, uint32_t next, const int32_t *frames,
                                uint32_t first)
{
    const obm_config *config = &c->plan.config;
    uint32_t end = config->cells * config->coadd;
    obm_status status = OBM_OK;
    end = (c->tick < end) ? (c->tick + 1U) : end;
    uint32_t cadence = ((next + c->plan.buffer) < end) ? (end - c->plan.buffer) : next;
    for (; (cadence < end) && (status == OBM_OK); cadence++) {
        status =
            (c->budget <= 0)
                ? OBM_BUSY
                : obm_put_samples(&c->mission, cadence,
                                  &frames[(size_t)(cadence - first) * config->stars], &c->budget);
    }
    return status;
}

/* The ground sends its banks in turn, each once the one before is in use or refused. */
static obm_status uplink(obt_spacecraft *c, const obm_report *report)
{
    obm_status status = OBM_OK;
    bool settled =
        (report->upload != OBM_UPLOAD_CHECKING) && (report->upload != OBM_UPLOAD_ACCEPTED);
    if (settled && (report->uploads < c->plan.uploads)
        && (c->uploads[report->uploads].tick <= c->tick)) {
        const obt_incident *upload = &c->uploads[report->uploads];
        obm_piece piece;
        piece.total = upload->detail;
        piece.after_cell = (upload->tick + c->plan.buffer) / c->plan.config.coadd;
        for (piece.offset = report->received; (piece.offset < piece.total) && (status == OBM_OK);
             piece.offset += OBM_PIECE_BYTES) {
            piece.bytes = &c->banks[upload->place + piece.offset];
            status = (c->budget <= 0) ? OBM_BUSY : obm_upload(&c->mission, &piece, &c->budget);
        }
    }
    return status;
}

/* In the order of need: samples, banks, packets, and the search with what is left. */
static obm_status operate(obt_spacecraft *c, const int32_t *frames, uint32_t first)
{
    obm_report report;
    obm_status status = (c->budget > 0) ? wake(c) : OBM_BUSY;
    bool drained = false;
    status = (status == OBM_OK) ? obm_get_report(&c->mission, &report) : status;
    status = (status == OBM_OK) ? offer_samples(c, report.next_cadence, frames, first) : status;
    status = (status == OBM_OK) ? uplink(c, &report) : status;
    while ((status == OBM_OK) && (c->room > 0U) && (c->budget > 0)) {
        status = obm_send(&c->mission, c->room, &c->budget);
        drained = status == OBM_EMPTY;
        if (drained || (status == OBM_ERR_FULL)) {
            c->room = 0U;
            status = OBM_OK;
        }
    }
    if ((status == OBM_OK) && (c->budget > 0)) {
        status = obm_step(&c->mission, &c->budget);
        c->finished = drained && (status == OBM_OK) && (report.cells == c->plan.config.cells)
                      && ((report.searched == report.cells)
                          || ((report.bank == 0U) && (report.upload >= OBM_UPLOAD_IN_USE)));
    }
    if (c->booted && !c->cut && (obm_get_report(&c->mission, &report) == OBM_OK)) {
        c->last.cells = report.cells;
        c->last.searched = report.searched;
    }
    return status;
}

void obt_tick(obt_spacecraft *craft, const int32_t *frames, uint32_t first)
{
    obt_spacecraft *c = craft;
    if (c->tick == 0U) {
        launch(c);
    }
    for (; (c->next_upset < c->plan.upsets) && (c->upsets[c->next_upset].tick <= c->tick);
         c->next_upset++) {
        const obt_incident *upset = &c->upsets[c->next_upset];
        uint32_t size = c->sizes.memory_bytes;
        uint8_t *byte =
            (upset->place < size) ? &c->memory[upset->place] : &c->medium[upset->place - size];
        *byte ^= (uint8_t)(1U << upset->detail);
        add_to_log(c, OBT_UPSET, upset->place);
    }
    /* What a tick overdraws, the next pays back. */
    c->budget = ((c->budget < 0) ? c->budget : 0) + (int32_t)c->plan.budget;
    int32_t granted = c->budget;
    c->room = (((c->tick + 1U) % c->plan.contact_ticks) == 0U) ? c->plan.contact_bytes : c->room;
    bool again = true;
    while (again) {
        c->armed = (c->next_reset < c->plan.resets) && (c->resets[c->next_reset].tick <= c->tick);
        c->bytes_to_cut = c->armed ? c->resets[c->next_reset].place : 0U;
        c->cut = false;
        c->torn = false;
        obm_status status = operate(c, frames, first);
        if (c->armed) {
            add_to_log(c, c->torn ? OBT_TORN_RESET : OBT_RESET, 0U);
            fill_bytes(c->memory, (int)(c->next_reset & 0xFFU), c->sizes.memory_bytes);
            c->next_reset++;
        }
        again = c->armed || (status == OBM_ERR_DAMAGED);
        c->awake = c->awake && !again;
        c->booted = c->booted && !again;
    }
    c->last.units = (uint32_t)(granted - c->budget);
    c->tick++;
}
