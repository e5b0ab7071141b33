/* The beginning and the end of every call. */
#include "session.h"

void obm_spend(obm_session *s, int32_t cost)
{
    s->fraction += cost;
    s->budget -= s->fraction / OBM_UNIT;
    s->fraction %= OBM_UNIT;
}

void obm_note(obm_session *s, obm_event event, bool in_medium, uint32_t line)
{
    if (s->failure == OBM_OK) {
        s->events[event]++;
        if (s->port->notify != NULL) {
            s->port->notify(s->port->context, event, in_medium, line * OBM_LINE_BYTES);
        }
    }
}

obm_status obm_attach(obm_session *s, const obm_mission *mission, const int32_t *budget)
{
    obm_status status = OBM_ERR_ARGUMENT;
    if ((mission != NULL) && (budget != NULL) && (mission->memory != NULL)
        && (mission->port.read != NULL) && (mission->port.write != NULL)
        && (mission->port.send != NULL)) {
        status = obm_lay_out(&mission->config, &s->at);
    }
    if (status != OBM_OK) {
        /* refused */
    } else if ((mission->size < s->at.size) || (((uintptr_t)mission->memory % 8U) != 0U)) {
        status = OBM_ERR_MEMORY;
    } else {
        s->config = &mission->config;
        s->port = &mission->port;
        s->memory = mission->memory;
        s->control = obm_unchecked(s, 0U);
        s->root = obm_unchecked(s, s->at.root);
        s->budget = ob_max(*budget, -0x40000000);
        s->fraction = OBM_UNIT - 1;
        s->failure = OBM_OK;
        volatile uint32_t *events = s->events;
        for (uint32_t k = 0U; k <= (uint32_t)OBM_HALTED; k++) {
            events[k] = 0U;
        }
    }
    return status;
}

/* Unless this is OBM_OK, the session is over. */
obm_status obm_open(obm_session *s, const obm_mission *mission, const int32_t *budget, bool booting)
{
    obm_status status = obm_attach(s, mission, budget);
    if (status == OBM_OK) {
        uint32_t mode = obm_read(s, 0U)[OBM_MODE];
        if (mode == (uint32_t)OBM_STOPPED) {
            status = OBM_ERR_DAMAGED;
        } else if (!booting && (mode != (uint32_t)OBM_RUNNING)) {
            status = OBM_ERR_SEQUENCE;
        } else {
            (void)obm_read(s, s->at.root);
            status = s->failure;
        }
        if (s->failure != OBM_OK) {
            s->control[OBM_MODE] = OBM_STOPPED;
            obm_seal(s, 0U);
        }
    }
    return status;
}

void obm_commit_root(obm_session *s)
{
    for (uint32_t k = 0U; k <= (uint32_t)OBM_HALTED; k++) {
        s->root[(uint32_t)OBM_R_EVENTS + k] += s->events[k];
        s->events[k] = 0U;
    }
    obm_commit(s, s->at.root);
}

/* After a failure the memory may be half changed, so every later call fails until a restore. */
obm_status obm_close(obm_session *s, obm_status status, int32_t *budget)
{
    uint32_t events = 0U;
    for (uint32_t k = 0U; k <= (uint32_t)OBM_HALTED; k++) {
        events |= s->events[k];
    }
    if ((events != 0U) && (s->control[OBM_MODE] != (uint32_t)OBM_FORMATTING)) {
        obm_commit_root(s);
    }
    s->control[OBM_MODE] = (s->failure == OBM_OK) ? s->control[OBM_MODE] : (uint32_t)OBM_STOPPED;
    obm_seal(s, 0U);
    *budget = s->budget;
    return (s->failure == OBM_OK) ? status : s->failure;
}

obm_status obm_get_report(const obm_mission *mission, obm_report *report)
{
    obm_session s;
    int32_t budget = 0;
    obm_status status = (report == NULL) ? OBM_ERR_ARGUMENT : obm_open(&s, mission, &budget, false);
    if (status == OBM_OK) {
        report->next_cadence = (s.root[OBM_R_CELLS] * s.config->coadd) + s.control[OBM_SUMMED];
        report->cells = s.root[OBM_R_CELLS];
        report->searched = s.root[OBM_R_SEARCHED];
        report->targets = s.root[OBM_R_TARGETS];
        report->uploads = s.root[OBM_R_UPLOADS];
        report->received = s.root[OBM_R_RECEIVED];
        report->upload = (obm_upload_state)s.root[OBM_R_UPLOAD];
        report->bank = s.root[OBM_R_BANK_CRC];
        report->health = s.root[OBM_R_HEALTH];
        status = obm_close(&s, OBM_OK, &budget);
    }
    return status;
}
