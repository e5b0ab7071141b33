/* The ranked list of the stars that deserve a fast-cadence slot. */
#include "session.h"

static uint32_t list_line(const obm_session *s, uint32_t rank)
{
    return s->at.list + (rank / OBM_LINE_TARGETS);
}

/* Adds the next star. True once the list is whole; the caller then saves the root. The old list is
 * given up before its first line changes. */
bool obm_rank(obm_session *s)
{
    uint32_t *control = s->control;
    uint32_t rank = control[OBM_RANKED];
    if (rank == 0U) {
        control[OBM_LAST_WORTH] = UINT32_MAX;
        s->root[OBM_R_TARGETS] = 0U;
        s->root[OBM_R_LINES_TO_SEND] = 0U;
        obm_commit_root(s);
    }
    control[OBM_LAST_RECORD] =
        obm_best_key(s, 16U, &control[OBM_LAST_WORTH], control[OBM_LAST_RECORD]);
    bool whole = (control[OBM_LAST_WORTH] == 0U) || (rank == s->config->slots);
    if (whole) {
        s->root[OBM_R_TARGETS] = rank;
        s->root[OBM_R_LINES_TO_SEND] = (rank > 0U) ? obm_enough(rank, OBM_LINE_TARGETS) : 1U;
    } else {
        const uint32_t *record = obm_read(s, s->at.records + control[OBM_LAST_RECORD]);
        uint32_t *entry =
            &obm_read(s, list_line(s, rank))[(rank % OBM_LINE_TARGETS) * (uint32_t)OBM_T_WORDS];
        entry[OBM_T_STAR] = control[OBM_LAST_RECORD] / s->config->planets;
        entry[OBM_T_EPOCH] = record[OBM_C_EPOCH];
        entry[OBM_T_PERIOD] = record[OBM_C_PERIOD];
        entry[OBM_T_DURATION] = record[OBM_C_DURATION];
        entry[OBM_T_SNR] = record[OBM_C_SNR];
        obm_commit(s, list_line(s, rank));
    }
    control[OBM_RANKED] = whole ? 0U : (rank + 1U);
    return whole;
}

void obm_read_target(obm_session *s, uint32_t rank, uint32_t now, obm_target *target)
{
    const uint32_t *entry =
        &obm_read(s, list_line(s, rank))[(rank % OBM_LINE_TARGETS) * (uint32_t)OBM_T_WORDS];
    uint32_t epoch = entry[OBM_T_EPOCH], period = entry[OBM_T_PERIOD];
    target->star = entry[OBM_T_STAR];
    target->next_transit = ((epoch <= now) && (period > 0U))
                               ? (epoch + ((((now - epoch) / period) + 1U) * period))
                               : epoch;
    target->period = period;
    target->duration = entry[OBM_T_DURATION];
    target->snr = (ob_q16)entry[OBM_T_SNR];
    target->health = s->root[OBM_R_TARGETS_HEALTH] | s->root[OBM_R_HEALTH];
}

obm_status obm_get_target(const obm_mission *mission, uint32_t rank, obm_target *target)
{
    obm_session s;
    int32_t budget = 0;
    obm_status status = (target == NULL) ? OBM_ERR_ARGUMENT : obm_open(&s, mission, &budget, false);
    if (status == OBM_OK) {
        bool listed = rank < s.root[OBM_R_TARGETS];
        if (listed) {
            obm_read_target(&s, rank, obm_cells_in_tenths(s.config, s.root[OBM_R_CELLS]), target);
        }
        status = obm_close(&s, listed ? OBM_OK : OBM_EMPTY, &budget);
    }
    return status;
}
