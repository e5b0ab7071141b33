/* CCSDS space packets (CCSDS 133.0-B), the most valuable first. */
#include "session.h"

#define FIRST_APID 0x100U
#define HEAD_BYTES 12U
#define CRC_BYTES 2U
#define NO_STAR UINT32_MAX

enum { CANDIDATE, TARGETS, HOUSEKEEPING };

typedef struct {
    uint32_t kind, health, count;
    uint32_t words[OBM_C_HEALTH];
} payload;

static void append(payload *p, uint32_t word)
{
    p->words[p->count] = word;
    p->count++;
}

static void put_big_endian(uint8_t *bytes, uint32_t value, uint32_t count)
{
    for (uint32_t k = 0U; k < count; k++) {
        bytes[k] = (uint8_t)(value >> (8U * (count - k - 1U)));
    }
}

/* CRC-16/CCITT-FALSE, as the packet utilisation standard has it. */
static uint32_t crc16(const uint8_t *bytes, uint32_t count)
{
    uint32_t crc = 0xFFFFU;
    for (uint32_t k = 0U; k < count; k++) {
        uint32_t top = ((crc >> 8) ^ bytes[k]) & 0xFFU;
        top ^= top >> 4;
        crc = ((crc << 8) ^ (top << 12) ^ (top << 5) ^ top) & 0xFFFFU;
    }
    return crc;
}

/* False if the packet does not fit, or the call has met damage that it could not mend. */
static bool transmit(obm_session *s, const payload *p, uint32_t room)
{
    uint8_t bytes[OBM_MAX_PACKET];
    uint32_t end = HEAD_BYTES + (4U * p->count);
    uint32_t *sequence = &s->root[(uint32_t)OBM_R_SEQUENCE + p->kind];
    bool goes = ((end + CRC_BYTES) <= room) && (s->failure == OBM_OK);
    if (goes) {
        put_big_endian(bytes, 0x800U | (FIRST_APID + p->kind), 2U); /* with a secondary header */
        put_big_endian(&bytes[2], 0xC000U | *sequence, 2U);         /* not segmented */
        put_big_endian(&bytes[4], (end + CRC_BYTES) - 7U, 2U);
        put_big_endian(&bytes[6], obm_cells_in_tenths(s->config, s->root[OBM_R_CELLS]), 4U);
        put_big_endian(&bytes[10], (OBM_VERSION * 256U) | p->health | s->root[OBM_R_HEALTH], 2U);
        for (uint32_t k = 0U; k < p->count; k++) {
            put_big_endian(&bytes[HEAD_BYTES + (4U * k)], p->words[k], 4U);
        }
        put_big_endian(&bytes[end], crc16(bytes, end), CRC_BYTES);
        s->port->send(s->port->context, bytes, end + CRC_BYTES);
        *sequence = (*sequence + 1U) & 0x3FFFU;
        obm_spend(s, OBM_UNIT / 2);
    }
    return goes;
}

/* It is marked only after it has gone, so a reset may repeat it but cannot lose it. */
static bool send_candidate(obm_session *s, uint32_t record, payload *p, uint32_t room)
{
    uint32_t *words = obm_read(s, s->at.records + record);
    p->kind = CANDIDATE;
    p->health = words[OBM_C_HEALTH] & 0xFFU;
    for (uint32_t k = 0U; k < (uint32_t)OBM_C_HEALTH; k++) {
        append(p, words[k]);
    }
    /* A record that was lost has left only its key. */
    bool gone = (words[OBM_C_NEWS] == 0U) || transmit(s, p, room);
    if (gone) {
        words[OBM_C_NEWS] = 0U;
        obm_commit(s, s->at.records + record);
        obm_set_key(s, record, words);
    }
    return gone;
}

static bool send_targets(obm_session *s, payload *p, uint32_t room)
{
    uint32_t count = s->root[OBM_R_TARGETS], lines = obm_enough(count, OBM_LINE_TARGETS);
    uint32_t first = (lines - obm_least(s->root[OBM_R_LINES_TO_SEND], lines)) * OBM_LINE_TARGETS;
    uint32_t through = obm_cells_in_tenths(s->config, s->root[OBM_R_SEARCHED]);
    p->kind = TARGETS;
    p->health = s->root[OBM_R_TARGETS_HEALTH] & 0xFFU;
    append(p, through);
    append(p, (first << 16) | count);
    for (uint32_t rank = first; rank < (first + OBM_LINE_TARGETS); rank++) {
        obm_target target;
        target.star = NO_STAR;
        target.next_transit = 0U;
        if (rank < count) {
            obm_read_target(s, rank, through, &target);
        }
        append(p, target.star);
        append(p, target.next_transit);
    }
    bool gone = transmit(s, p, room);
    s->root[OBM_R_LINES_TO_SEND] -= gone ? 1U : 0U;
    return gone;
}

static bool send_housekeeping(obm_session *s, payload *p, uint32_t room)
{
    const uint32_t *root = s->root;
    p->kind = HOUSEKEEPING;
    append(p, obm_cells_in_tenths(s->config, root[OBM_R_SEARCHED]));
    append(p, root[OBM_R_STAR]);
    append(p, root[OBM_R_BANK_CRC]);
    append(p, (root[OBM_R_UPLOADS] << 8) | root[OBM_R_UPLOAD]);
    for (uint32_t k = OBM_R_RESTORES; k <= ((uint32_t)OBM_R_EVENTS + (uint32_t)OBM_LOST); k++) {
        append(p, root[k]);
    }
    bool gone = transmit(s, p, room);
    s->root[OBM_R_HOUSEKEEPING] = gone ? 0U : 1U;
    return gone;
}

obm_status obm_send(const obm_mission *mission, uint32_t room, int32_t *budget)
{
    obm_session s;
    obm_status status = obm_open(&s, mission, budget, false);
    if (status == OBM_OK) {
        payload p;
        uint32_t worth = UINT32_MAX;
        uint32_t record = obm_best_key(&s, 0U, &worth, 0U);
        bool gone = false;
        p.health = 0U;
        p.count = 0U;
        status = OBM_ERR_FULL;
        if ((s.root[OBM_R_HOUSEKEEPING] != 0U)
            && ((worth >> OBM_NEWS_SHIFT) < (uint32_t)OBM_NOTICE)) {
            gone = send_housekeeping(&s, &p, room);
        } else if (worth > 0U) {
            gone = send_candidate(&s, record, &p, room);
        } else if (s.root[OBM_R_LINES_TO_SEND] > 0U) {
            gone = send_targets(&s, &p, room);
        } else {
            status = OBM_EMPTY;
        }
        if (gone) {
            obm_commit_root(&s);
        }
        status = obm_close(&s, gone ? OBM_OK : status, budget);
    }
    return status;
}
