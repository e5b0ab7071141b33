#include "fold.h"

#include "../state.h"

#define EMPTY_BIN 0x80U

/* The mean flux of the cells with data in a range, and their mean place in half cells. */
typedef struct {
    int32_t flux, place;
} flank;

static bool measure_flank(const int32_t *flux, int32_t from, int32_t to, flank *side)
{
    uint64_t sum = 0U, places = 0U;
    uint32_t count = 0U;
    for (int32_t i = from; i < to; i++) {
        sum += (uint32_t)flux[i];
        places += (flux[i] > 0) ? (uint32_t)((2 * i) + 1) : 0U;
        count += (flux[i] > 0) ? 1U : 0U;
    }
    side->flux = (count > 0U) ? (int32_t)ob_divide(sum, count) : 0;
    side->place = (count > 0U) ? (int32_t)ob_divide(places, count) : 0;
    return count > 0U;
}

static int32_t cell_after(ob_time t, uint32_t cells)
{
    return (int32_t)ob_clamp64((t + ((ob_time)1 << 31)) >> 32, 0, cells);
}

/* The light as the search saw it, without what the side curves explain. */
static void take_corrected(const ob_search *search, int32_t *flux, int32_t from, int32_t to)
{
    const ob_noise_model *model = &search->noise.model;
    for (int32_t i = from; i < to; i++) {
        int32_t place = ob_data_place(model, i);
        int32_t dimming =
            ob_to_fixed(ob_fixed(model->dimming[ob_max(place, 0)], model->cells->shift), 0);
        flux[i] = (place >= 0) ? ob_max(model->cells->mean - dimming, 1) : 0;
    }
}

bool obm_fold(obm_session *s, obm_folded *fold, const ob_search *search, const ob_candidate *c,
              int32_t *flux)
{
    uint32_t cells = s->control[OBM_TASK_CELLS];
    ob_time middle = c->epoch + (c->period * s->control[OBM_TASK_CURSOR]);
    int32_t from = cell_after(middle - (2 * c->duration), cells);
    int32_t to = cell_after(middle + (2 * c->duration), cells);
    uint32_t *count = fold->count;
    flank before, after;
    if (s->control[OBM_TASK_CURSOR] == 0U) {
        ob_clear_bytes(fold, sizeof(*fold));
    }
    if (obm_side_curves(s->config) != 0U) {
        take_corrected(search, flux, from, to);
    }
    if (measure_flank(flux, from, cell_after(middle - c->duration, cells), &before)
        && measure_flank(flux, cell_after(middle + c->duration, cells), to, &after)) {
        ob_real slope = ob_ratio(after.flux - before.flux, after.place - before.place);
        ob_real bins = ob_div(OB_WHOLE(OBM_FOLD_BINS / 4), ob_int64(c->duration));
        for (int32_t i = from; i < to; i++) {
            ob_time since = (((ob_time)i << 32) + ((ob_time)1 << 31)) - middle;
            int32_t k =
                ob_clamp((ob_to_fixed(ob_mul(ob_int64(since), bins), 8) >> 8) + (OBM_FOLD_BINS / 2),
                         0, OBM_FOLD_BINS - 1);
            int32_t line = ob_to_fixed(ob_mul_int(slope, ((2 * i) + 1) - before.place), 0);
            if (flux[i] > 0) {
                /* Relative to the light there, Q24. */
                int32_t change = ob_to_fixed(
                    ob_ratio64(((int64_t)flux[i] - before.flux) - line, before.flux), 24);
                fold->sum[k] += change;
                count[k]++;
            }
        }
    }
    obm_spend(s, OBM_COST_WORDS * (2 + (to - from)));
    s->control[OBM_TASK_CURSOR]++;
    return (c->period <= 0) || (middle >= ((ob_time)cells << 32));
}

uint32_t obm_fold_word(const obm_folded *fold, const ob_candidate *c, uint32_t word)
{
    uint32_t bytes = 0U;
    for (uint32_t k = 4U * word; k < (4U * (word + 1U)); k++) {
        uint32_t byte = EMPTY_BIN;
        if (fold->count[k] > 0U) {
            ob_real share = ob_div(ob_int64(fold->sum[k]),
                                   ob_mul(ob_int64(fold->count[k]), ob_fixed(c->depth, 6)));
            byte = (uint32_t)ob_clamp(ob_to_fixed(share, 6), -127, 127) & 0xFFU;
        }
        bytes = (bytes << 8) | byte;
    }
    return bytes;
}
