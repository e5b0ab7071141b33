/* Measures where the light that goes missing in a transit comes from.
 *
 * A contrast is a vector's mean in a box, less that of two boxes as wide on either side. Boxes
 * outside the transits give the centroid's response to the pointing and to the star's own light,
 * and its noise on the time scale of the transit. The transits then give its shift per dimming. */
#include "regress.h"

#define FEWEST_BOXES 12 /* outside the transits, for a noise that is known to a fifth */
#define CLIP_SIZES 5    /* mean sizes, or four deviations: a box beyond that is left out */

/* The survey is made twice: the pointing hides the centroid's own outliers from the first. */
enum { SIZES, RESPONSE, SIZES_AGAIN, RESPONSE_AGAIN, EVENTS };
enum { POINTING_X, POINTING_Y, DIMMING, CENTROID_X, CENTROID_Y };

static const int32_t *series(const ob_centroid_test *t, const ob_noise_model *noise, int32_t k)
{
    int32_t vector = (k < DIMMING) ? (OB_POINTING_X + k) : (OB_CENTROID_X + (k - CENTROID_X));
    return (k == DIMMING) ? noise->dimming : t->vectors->cells[vector];
}

/* Adds a box's means, times `factor`. False unless over half of it holds data. */
static bool add_box(const ob_centroid_test *t, const ob_noise_model *noise, int32_t from,
                    int32_t width, ob_real factor, ob_real *contrasts)
{
    int32_t count = 0;
    for (int32_t k = 0; k < OB_CONTRASTS; k++) {
        const int32_t *values = series(t, noise, k);
        int64_t sum = 0;
        count = 0;
        for (int32_t i = ob_max(from, 0); i < ob_min(from + width, noise->grid->cells); i++) {
            bool counts = noise->base_weight[i] != 0U;
            sum += (counts && (values != NULL)) ? values[i] : 0;
            count += counts ? 1 : 0;
        }
        contrasts[k] = ob_add_product(contrasts[k], factor, ob_ratio64(sum, count));
    }
    return (2 * count) > width;
}

/* The flanks stand a little apart, clear of the ingress and the egress. The centroid's contrasts
 * are less what the pointing explains. */
static bool contrast_at(const ob_centroid_test *t, const ob_noise_model *noise, int32_t from,
                        int32_t width, ob_real *contrasts)
{
    int32_t apart = width + 1 + (width >> 2);
    ob_clear_bytes(contrasts, OB_CONTRASTS * sizeof(ob_real));
    bool whole = add_box(t, noise, from, width, OB_WHOLE(1), contrasts)
                 && add_box(t, noise, from - apart, width, -OB_SCALED(1, 1), contrasts)
                 && add_box(t, noise, from + apart, width, -OB_SCALED(1, 1), contrasts);
    for (int32_t k = 0; k < 4; k++) {
        ob_real *shift = &contrasts[CENTROID_X + (k / 2)];
        *shift = ob_sub(*shift, ob_mul(t->slopes[k / 2][k % 2], contrasts[k % 2]));
    }
    return whole;
}

static bool is_clear_of_transits(const ob_noise_model *noise, int32_t from, int32_t width)
{
    bool clear = true;
    for (int32_t i = ob_max(from - (2 * width), 0);
         i < ob_min(from + (3 * width), noise->grid->cells); i++) {
        clear = clear && ((noise->marks[i] & OB_HELD) == 0U);
    }
    return clear;
}

static bool is_sizing(const ob_centroid_test *t) { return (t->phase % 2) == SIZES; }

static void add_outside(ob_centroid_test *t, const ob_real *contrasts)
{
    bool usual = true;
    for (int32_t k = 0; k < OB_CONTRASTS; k++) {
        usual = usual && (ob_abs(contrasts[k]) <= ob_mul(t->typical[k], OB_WHOLE(CLIP_SIZES)));
    }
    for (int32_t k = 0; k < OB_CONTRASTS; k++) {
        if (is_sizing(t)) {
            t->typical[k] = ob_add(t->typical[k], ob_abs(contrasts[k]));
        }
        for (int32_t j = 0; !is_sizing(t) && usual && (j <= k); j++) {
            t->normal.at[k][j] = ob_add_product(t->normal.at[k][j], contrasts[k], contrasts[j]);
        }
    }
    t->count += (is_sizing(t) || usual) ? 1 : 0;
}

/* Pixels for each unit of the whole flux, with the sign of the source's place: the centroid moves
 * away from what dims. */
static ob_real to_offset(const ob_noise_model *noise, ob_real slope)
{
    return -ob_scale(ob_mul(slope, ob_star_flux(noise)), -20);
}

static void solve_response(ob_centroid_test *t, const ob_noise_model *noise)
{
    ob_cholesky(&t->normal, DIMMING + 1);
    t->variance = 0;
    for (int32_t axis = 0; axis < 2; axis++) {
        ob_real *row = t->normal.at[CENTROID_X + axis];
        ob_solve_lower(&t->normal, DIMMING + 1, row);
        t->found.own[axis] = to_offset(noise, ob_mul(row[DIMMING], t->normal.at[DIMMING][DIMMING]));
        ob_real left = ob_sub(row[CENTROID_X + axis],
                              ob_add(ob_square(row[POINTING_X]), ob_square(row[POINTING_Y])));
        t->variance = ob_add(t->variance, ob_div_int(ob_max(left, 0), t->count - 2));
        ob_solve_upper(&t->normal, DIMMING, row);
        t->slopes[axis][0] = ob_add(t->slopes[axis][0], row[POINTING_X]);
        t->slopes[axis][1] = ob_add(t->slopes[axis][1], row[POINTING_Y]);
    }
    ob_clear_bytes(&t->normal, sizeof(t->normal));
    ob_clear_bytes(t->typical, sizeof(t->typical));
}

static bool survey(ob_centroid_test *t, const ob_noise_model *noise, int32_t width)
{
    ob_range r;
    bool last = ob_sweep(&t->cursor, noise->grid->cells, width, &r);
    ob_real contrasts[OB_CONTRASTS];
    if (is_clear_of_transits(noise, r.from, width)
        && contrast_at(t, noise, r.from, width, contrasts)) {
        add_outside(t, contrasts);
    }
    if (last && is_sizing(t)) {
        for (int32_t k = 0; k < OB_CONTRASTS; k++) {
            t->typical[k] = ob_div_int(t->typical[k], t->count);
        }
    } else if (last) {
        solve_response(t, noise);
        t->found.tested = (t->count >= FEWEST_BOXES) && (t->variance > 0);
    } else {
        /* the pass goes on */
    }
    t->count = last ? 0 : t->count;
    return last;
}

static void add_event(ob_centroid_test *t, const ob_real *contrasts)
{
    for (int32_t axis = 0; axis < 2; axis++) {
        ob_real shift = contrasts[CENTROID_X + axis];
        t->shift[axis] = ob_add(t->shift[axis], shift);
        t->squares = ob_add(t->squares, ob_square(shift));
    }
    t->dimming = ob_add(t->dimming, contrasts[DIMMING]);
    t->count++;
}

/* One wild event must not pass for a shift of them all, so their own scatter counts too. */
static void conclude(ob_centroid_test *t, const ob_noise_model *noise)
{
    ob_real count = ob_int(t->count);
    ob_real shared = ob_div(ob_add(ob_square(t->shift[0]), ob_square(t->shift[1])), count);
    ob_real variance = ob_max(t->variance, ob_div_int(ob_sub(t->squares, shared), t->count - 1));
    for (int32_t axis = 0; axis < 2; axis++) {
        t->found.offset[axis] = to_offset(noise, ob_div(t->shift[axis], t->dimming));
    }
    t->found.error = ob_abs(to_offset(noise, ob_div(ob_sqrt(ob_mul(variance, count)), t->dimming)));
    t->found.tested = t->found.tested && (t->dimming > 0);
}

static bool measure_event(ob_centroid_test *t, const ob_noise_model *noise, const ob_box *box,
                          const ob_shifts *shifts, int32_t width)
{
    ob_time start =
        ob_place_time(noise->cells, t->time + ob_shift_near(shifts, t->time) + (OB_CELL / 2))
        - (width * (OB_CELL / 2));
    ob_real contrasts[OB_CONTRASTS];
    if (contrast_at(t, noise, ob_cell_of(start), width, contrasts)) {
        add_event(t, contrasts);
    }
    t->time = ob_next_stored(noise->cells, t->time, box->period);
    bool last = t->time > (noise->grid->span * OB_CELL);
    if (last) {
        conclude(t, noise);
    }
    return last;
}

bool ob_test_centroid(ob_centroid_test *t, const ob_noise_model *noise, const ob_box *box,
                      const ob_shifts *shifts)
{
    int32_t width = ob_clamp(ob_cell_of(box->width + (OB_CELL / 2)), 1, OB_MAX_WIDTH);
    if ((t->phase == SIZES) && (t->cursor == 0)) {
        ob_clear_bytes(&t->count,
                       offsetof(ob_centroid_test, found) - offsetof(ob_centroid_test, count));
        t->time = ob_first_event(box, 0);
    }
    bool finished = (t->phase == EVENTS) ? measure_event(t, noise, box, shifts, width)
                                         : survey(t, noise, width);
    return ob_advance(&t->phase, finished, EVENTS);
}
