/* Adds each cadence's samples to the cell that is being filled, and saves a cell that is full. */
#include "session.h"

/* A star's word in the sums: a count over the sum of up to 63 values of at most 2^19. */
#define COUNT_SHIFT 26U
#define SUM_MASK 0x3FFFFFFU

/* Half a group: as many stars as a line has words. A star's level is its first sample. */
static void add_samples(obm_session *s, uint32_t half, const int32_t *flux, uint32_t *sums)
{
    uint32_t first = half * OBM_WORDS;
    uint32_t *levels = obm_read(s, s->at.levels + half);
    bool changed = false;
    for (uint32_t k = 0U; (k < OBM_WORDS) && ((first + k) < s->config->stars); k++) {
        if (flux[first + k] > 0) {
            uint32_t sample = (uint32_t)flux[first + k];
            changed = changed || (levels[k] == 0U);
            levels[k] = (levels[k] == 0U) ? sample : levels[k];
            uint64_t light = (uint64_t)(((sample / 2U) < levels[k]) ? sample : (2U * levels[k]))
                             * OBM_FULL_LIGHT;
            sums[k] +=
                ((uint32_t)1U << COUNT_SHIFT) + ob_divide(light + (levels[k] / 2U), levels[k]);
        }
    }
    obm_spend(s, 6 * OBM_COST_WORDS);
    if (changed) {
        obm_commit(s, s->at.levels + half);
    }
}

/* A cell needs half of its samples. */
static uint32_t cell_of(const obm_session *s, uint32_t sum)
{
    uint32_t count = sum >> COUNT_SHIFT;
    return ((2U * count) < s->config->coadd)
               ? OBM_MISSING
               : obm_encode_cell((int32_t)(((sum & SUM_MASK) + (count / 2U)) / count)
                                 - OBM_FULL_LIGHT);
}

static void take_group(obm_session *s, const int32_t *flux)
{
    uint32_t group = s->control[OBM_GROUP], summed = s->control[OBM_SUMMED];
    bool full = (summed + 1U) == s->config->coadd;
    uint32_t cells[OBM_LINE_WORDS];
    obm_blank(cells);
    for (uint32_t part = 0U; part < 2U; part++) {
        uint32_t half = (2U * group) + part;
        uint32_t *sums =
            (summed > 0U) ? obm_read(s, s->at.sums + half) : obm_unchecked(s, s->at.sums + half);
        if (summed == 0U) {
            obm_blank(sums);
        }
        if (flux != NULL) {
            add_samples(s, half, flux, sums);
        }
        for (uint32_t k = 0U; full && (k < OBM_WORDS); k++) {
            uint32_t star = (part * OBM_WORDS) + k;
            cells[star / 2U] |= cell_of(s, sums[k]) << (16U * (star % 2U));
        }
        if (!full) {
            obm_seal(s, s->at.sums + half);
        }
    }
    if (full) {
        obm_spend(s, 4 * OBM_COST_WORDS);
        obm_save_cells(s, s->root[OBM_R_CELLS], group, cells);
    }
}

/* The root counts a cell only once all its lines are on the medium. */
static void end_cadence(obm_session *s)
{
    uint32_t *control = s->control;
    control[OBM_GROUP] = 0U;
    control[OBM_SUMMED] = (control[OBM_SUMMED] + 1U) % s->config->coadd;
    if (control[OBM_SUMMED] == 0U) {
        s->root[OBM_R_CELLS]++;
        s->root[OBM_R_HOUSEKEEPING] |=
            ((s->root[OBM_R_CELLS] % s->config->housekeeping) == 0U) ? 1U : 0U;
        control[OBM_SCRUB_OWED] = s->config->scrub;
        s->root[OBM_R_SCRUB] = control[OBM_SCRUB_LINE];
        obm_commit_root(s);
    }
}

static uint32_t next_cadence(const obm_session *s)
{
    return (s->root[OBM_R_CELLS] * s->config->coadd) + s->control[OBM_SUMMED];
}

static obm_status take_cadence(obm_session *s, uint32_t cadence, const int32_t *flux)
{
    bool first = true;
    if ((cadence > next_cadence(s))
        && ((s->root[OBM_R_HEALTH] & (uint32_t)OBM_HEALTH_SAMPLES_LOST) == 0U)) {
        s->root[OBM_R_HEALTH] |= (uint32_t)OBM_HEALTH_SAMPLES_LOST;
        s->root[OBM_R_HOUSEKEEPING] = 1U;
        obm_commit_root(s);
    }
    while ((next_cadence(s) <= cadence) && (first || obm_may_work(s))) {
        take_group(s, (next_cadence(s) == cadence) ? flux : NULL);
        s->control[OBM_GROUP]++;
        if (s->control[OBM_GROUP] == s->at.groups) {
            end_cadence(s);
        }
        first = false;
    }
    return (next_cadence(s) > cadence) ? OBM_OK : OBM_BUSY;
}

obm_status obm_put_samples(const obm_mission *mission, uint32_t cadence, const int32_t *flux,
                           int32_t *budget)
{
    obm_session s;
    obm_status status = obm_open(&s, mission, budget, false);
    if (status == OBM_OK) {
        bool fits = (cadence / s.config->coadd) < s.config->cells;
        status = obm_close(&s, fits ? take_cadence(&s, cadence, flux) : OBM_ERR_FULL, budget);
    }
    return status;
}
