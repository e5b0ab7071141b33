/* The paper's numerical recipe, steps (iii) to (ix), on a random bank. docs/paper.md says how each
 * step is read.
 *
 * D is linear in the depth theta, so for each template the sums of y D and of D^2 over the
 * fiducials so far give N_f Y = sum y^2 - theta (2 sum y D - theta sum D^2) at every depth of the
 * grid. The second term is the template's `gain`. y has 3 fractional bits, and D is in the bank's
 * unit. */
#include "paper.h"

#include "../math/tails.h"

#ifdef OB_COVERING_ONLY
bool ob_follow_recipe(ob_paper *p) /* never called, since no such bank opens */
{
    p->phase = 0;
    return true;
}
#else

#define Y_MAX 8191 /* |D| <= 1152, so a template's sum of D^2 stays below 2^29 */
#define WINDOW 24  /* y - D is small up to three standard deviations */
#define DEEPEST 6  /* the noise counts as 2^-6 of the deepest dip at least, so that y fits */
#define ALIKE 95   /* percent of the best gain */
#define UNIT_TERMS 128

enum { CLEAR, COMPRESS, AVERAGE, JUDGE_BEST, SURVEY, JUDGE_SHORTER, JUDGE_RIVAL, SCORE };
enum { DOT, NORM, TERMS };

static uint32_t *sums_of(const ob_paper *p, int32_t index) { return &p->sums[3 * index]; }

static int32_t d_of(const uint8_t *code)
{
    int32_t d = ob_signed_byte(*code);
    return d + ((d * ob_abs(d)) / 16);
}

static const uint8_t *codes_of(const ob_paper *p, int32_t fiducial, int32_t index)
{
    const ob_recipe *bank = &p->bank;
    return &p->bytes[bank->d + (4U * (uint32_t)((fiducial * bank->templates) + index))];
}

/* The template at this place of the latest fiducial's list. */
static int32_t listed(const ob_paper *p, int32_t place)
{
    const ob_recipe *bank = &p->bank;
    uint32_t at = 3U * (uint32_t)((p->fiducial * bank->templates) + place);
    return ob_min((int32_t)(ob_u32(&p->bytes[bank->lists + at]) & 0xFFFFFFU), bank->templates - 1);
}

/* In standard deviations, Q16. */
static int32_t depth_at(const ob_paper *p, int32_t k)
{
    return (int32_t)(ob_u32(&p->bytes[p->bank.depth_grid + (4U * (uint32_t)k)]) & 0xFFFFFFU);
}

/* What turns a D into a y at this depth. */
static ob_real theta_of(const ob_paper *p, int32_t depth)
{
    return ob_fixed(ob_times(depth, p->bank.unit), (16 + 24) - 3);
}

static bool clear_sums(ob_paper *p)
{
    ob_range r;
    if (p->cursor == 0) {
        const ob_cells *in = p->noise->cells;
        ob_real least = ob_fixed(in->mean - in->faintest, DEEPEST);
        ob_read_recipe(p->bytes, &p->bank);
        p->deviation = ob_scale(ob_max(ob_sqrt(in->scatter), least), in->shift);
        p->fiducial = 0;
        p->squares = 0;
        p->best.index = 0;
    }
    bool last = ob_sweep(&p->cursor, 3 * p->bank.templates, 4 * OB_UNIT_CELLS, &r);
    for (int32_t i = r.from; i < r.to; i++) {
        sums_of(p, 0)[i] = 0U;
    }
    return last;
}

/* Step (iii): y_m = b_m . x, less <x> B_m, over its deviation sigma sqrt(beta_m). A missing sample
 * counts as <x>. */
static bool compress(ob_paper *p)
{
    const uint8_t *fiducial =
        &p->bytes[p->bank.fiducials + (OB_FIDUCIAL_BYTES * (uint32_t)p->fiducial)];
    int32_t first = ob_clamp((int32_t)ob_u32(&fiducial[24]), 0, p->bank.taps);
    int32_t count = ob_clamp((int32_t)ob_u32(&fiducial[28]), 0, p->bank.taps - first);
    ob_range r;
    bool last = ob_sweep(&p->cursor, count, OB_UNIT_EVENTS, &r);
    for (int32_t m = 0; m < 4; m++) {
        /* At most 2^24 taps of 2^38 each. */
        int64_t sum = (r.from == 0)
                          ? ob_times(-p->noise->level, (int32_t)ob_u32(&fiducial[32 + (4 * m)]))
                          : p->raw[m];
        for (int32_t k = r.from; k < r.to; k++) {
            const uint8_t *tap =
                &p->bytes[p->bank.vectors + (OB_TAP_BYTES * (uint32_t)(first + k))];
            int32_t i = ob_clamp((int32_t)ob_u32(tap), 0, p->noise->grid->cells - 1);
            sum +=
                ob_times((int32_t)ob_u32(&tap[2 + (2 * m)]) >> 16,
                         (p->noise->base_weight[i] != 0U) ? p->noise->dimming[i] : p->noise->level);
        }
        p->raw[m] = sum;
        if (last) {
            ob_real deviation =
                ob_mul(p->deviation, ob_sqrt(ob_int64(ob_u32(&fiducial[48 + (4 * m)]))));
            int32_t y = ob_clamp(ob_to_fixed(ob_div(ob_int64(sum), deviation), 3), -Y_MAX, Y_MAX);
            p->y[(4 * p->fiducial) + m] = y;
            p->squares = ob_add(p->squares, ob_int(y * y));
        }
    }
    return last;
}

/* Step (iv), the log(N_q) lookup: the first place in the list where, at some depth of the grid
 * (`side` -1) or at all of them (`side` 1), D1 is above y1 + side * WINDOW. */
static int32_t find_place(ob_paper *p, int32_t side)
{
    int32_t y = p->y[4 * p->fiducial] + (side * WINDOW);
    ob_real theta = theta_of(p, depth_at(p, ((y * side) > 0) ? 0 : (p->bank.depths - 1)));
    ob_real bound = ob_div(ob_int(y), theta);
    int32_t low = 0, high = p->bank.templates;
    while (low < high) {
        int32_t middle = (low + high) >> 1;
        p->result->work.comparisons++;
        if (ob_int(d_of(codes_of(p, p->fiducial, listed(p, middle)))) > bound) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    return low;
}

/* Step (v). Adds the fiducials that a template's sums still lack, and returns how many. */
static int32_t catch_up(const ob_paper *p, int32_t index, uint32_t *sums)
{
    int32_t from = (int32_t)sums[TERMS], to = p->fiducial + 1;
    uint32_t dot = sums[DOT], norm = sums[NORM];
    for (int32_t f = from; f < to; f++) {
        const uint8_t *codes = codes_of(p, f, index);
        for (int32_t m = 0; m < 4; m++) {
            int32_t d = d_of(&codes[m]);
            dot += (uint32_t)(d * p->y[(4 * f) + m]);
            norm += (uint32_t)(d * d);
        }
    }
    sums[DOT] = dot;
    sums[NORM] = norm;
    sums[TERMS] = (uint32_t)to;
    return to - from;
}

/* Puts the template, at its best depth, in the place of `holder` if its Y is lower there. */
static void challenge(const ob_paper *p, int32_t index, ob_minimum *holder)
{
    const uint32_t *sums = sums_of(p, index);
    ob_real dot = ob_int((int32_t)sums[DOT]), norm = ob_int64(sums[NORM]);
    int32_t ideal = ob_to_fixed(ob_div(dot, ob_mul(norm, theta_of(p, 1))), 0);
    int32_t k = 0;
    while (((k + 1) < p->bank.depths) && (((depth_at(p, k) + depth_at(p, k + 1)) >> 1) < ideal)) {
        k++;
    }
    ob_real theta = theta_of(p, depth_at(p, k));
    ob_real lambda = ob_mul(ob_square(theta), norm);
    ob_real gain = ob_sub(ob_scale(ob_mul(theta, dot), 1), lambda);
    if (gain > holder->gain) {
        holder->gain = gain;
        holder->lambda = lambda;
        holder->index = index;
        holder->depth = depth_at(p, k);
    }
}

/* Finds a template on the grid. Returns the grid's step in epoch there, and leaves its band. */
static ob_time locate(const ob_paper *p, int32_t index, ob_box *box, ob_band *band)
{
    int32_t b = p->noise->grid->bands - 1;
    while ((b > 0) && (ob_first_entry(p->bytes, b) > index)) {
        b--;
    }
    ob_read_band(p->bytes, b, band);
    uint32_t own = (uint32_t)ob_max(index - ob_first_entry(p->bytes, b), 0);
    box->period = ob_row_period(band, ob_min((int32_t)(own / band->count), band->rows - 1));
    box->width = ob_max((band->width * 256) / band->stride, 256) * (OB_CELL / 256);
    ob_time step = ob_to_fixed64(ob_ratio64(box->period, band->count), 0);
    box->epoch = ((p->noise->grid->cells / 2) * OB_CELL) + (step * (int32_t)(own % band->count));
    return step;
}

/* How far x is from the nearest whole number. */
static ob_real off_whole(ob_real x) { return ob_abs(ob_sub(x, ob_int(ob_to_fixed(x, 0)))); }

/* A template belongs to the best one's minimum, or to a multiple or a fraction of its period, if
 * the transits of the longer period stay within two durations of the other's. */
static void survey_template(ob_paper *p, int32_t index)
{
    const ob_box *best = &p->box;
    ob_box box;
    ob_band band;
    (void)locate(p, index, &box, &band);
    ob_real own = ob_int64(box.period), other = ob_int64(best->period);
    ob_real shorter = ob_min(own, other), ratio = ob_div(ob_max(own, other), shorter);
    ob_real shift = ob_mul(off_whole(ob_div(ob_int64(box.epoch - best->epoch), shorter)), shorter);
    ob_real drift =
        ob_mul(ob_div(off_whole(ratio), ratio), ob_fixed(p->noise->grid->cells, 2 - 32));
    if (ob_add(shift, drift) > ob_int64(box.width + best->width)) {
        challenge(p, index, &p->rival);
    } else if ((own < other) && (ratio > OB_SCALED(3, 1))) {
        challenge(p, index, &p->shorter);
    } else {
        /* the same minimum, or a multiple of its period */
    }
}

/* Goes through the window: for the lowest Y, or else for the lowest of the other minima. A unit
 * ends with the first template that needs a closer look. */
static bool sweep_window(ob_paper *p, bool for_best)
{
    uint32_t bar = (uint32_t)ob_to_fixed(for_best ? p->best.gain : p->rival.gain, 0);
    int32_t spent = 0;
    while ((p->place < p->window.to) && (spent < UNIT_TERMS)) {
        /* The best so far goes first, whether or not it is in this window. */
        int32_t index = (p->place < p->window.from) ? p->best.index : listed(p, p->place);
        uint32_t *sums = sums_of(p, index);
#if OB_HAS_KERNELS /* A list jumps all over megabytes, so a host asks its caches early. */
        int32_t later = listed(p, ob_min(p->place + 12, p->bank.templates - 1));
        __builtin_prefetch(sums_of(p, later));
        __builtin_prefetch(codes_of(p, p->fiducial, later));
#endif
        p->place++;
        spent += 1 + catch_up(p, index, sums);
        if (ob_stands_out((int32_t)sums[DOT], sums[NORM], bar)) {
            if (for_best) {
                challenge(p, index, &p->best);
            } else {
                survey_template(p, index);
            }
            spent = UNIT_TERMS;
        }
    }
    return p->place >= p->window.to;
}

/* Step (vi). */
static ob_real confidence(const ob_paper *p, const ob_minimum *minimum)
{
    ob_real terms = ob_int(64 * (p->fiducial + 1));
    ob_real y = ob_div(ob_sub(p->squares, minimum->gain), terms);
    return (minimum->gain > 0) ? ob_noncentral_tail(y, ob_div(minimum->lambda, terms)) : 0;
}

static int32_t begin_survey(ob_paper *p)
{
    ob_band band;
    (void)locate(p, p->best.index, &p->box, &band);
    p->rival.gain = 0;
    p->shorter.gain = 0;
    p->place = p->window.from;
    return SURVEY;
}

/* Steps (vii) to (ix). At the limit the lowest minimum stands, if it is confident. */
static int32_t end_iteration(ob_paper *p, bool single)
{
    ob_work *work = &p->result->work;
    work->fiducials++;
    work->stop = single ? OB_STOP_CONFIDENT : OB_STOP_LIMIT;
    p->fiducial++;
    return (single || (p->fiducial == ob_recipe_limit(p->noise->grid, p->options))) ? SCORE
                                                                                    : COMPRESS;
}

/* The parameters are the grid's, and each error is half of its step. */
static void report(ob_paper *p)
{
    ob_candidate *c = &p->result->candidates[0];
    ob_box box;
    ob_band band;
    ob_clear_bytes(c, sizeof(*c));
    c->duration_err = locate(p, p->best.index, &box, &band);
    c->duration = box.width;
    ob_real cycles = ob_ratio64(p->score->first - box.epoch, box.period);
    c->epoch = box.epoch + (ob_to_fixed(cycles, 0) * box.period);
    c->epoch_err = c->duration_err >> 1;
    c->period = box.period;
    c->period_err =
        ob_to_fixed64(ob_mul(ob_square(ob_int64(box.period)), ob_int64(band.step)), -81);
    c->depth =
        ob_to_fixed(ob_div(ob_mul_int(p->deviation, p->best.depth), ob_star_flux(p->noise)), 14);
    c->depth_err = c->depth / 11;
    c->snr = ob_to_fixed(p->score->snr, 16);
    c->significance = ob_to_fixed(ob_sqrt(p->best.gain), 16 - 3);
    c->confidence = 2U * (uint32_t)ob_to_fixed(p->confidence, 31);
    c->transits = (uint32_t)p->score->events;
    p->result->count = 1U;
    p->result->detected = true;
}

bool ob_follow_recipe(ob_paper *p)
{
    ob_real level = ob_fixed(p->options->confidence, 32);
    int32_t next = p->phase;
    bool done = false;
    switch (p->phase) {
    case CLEAR:
        next = clear_sums(p) ? COMPRESS : next;
        break;
    case COMPRESS:
        if (compress(p)) {
            p->window.from = find_place(p, -1);
            p->window.to = ob_max(find_place(p, 1), p->window.from);
            ob_count(&p->result->work.window, (uint32_t)(p->window.to - p->window.from));
            p->result->work.templates = p->result->work.window;
            p->place = p->window.from - 1;
            p->best.gain = 0;
            p->shortenings = 0;
            next = AVERAGE;
        }
        break;
    case AVERAGE:
    case SURVEY:
        next += sweep_window(p, next == AVERAGE) ? 1 : 0;
        break;
    case JUDGE_BEST:
        p->confidence = confidence(p, &p->best);
        next = (p->confidence > level) ? begin_survey(p) : end_iteration(p, false);
        break;
    case JUDGE_SHORTER: {
        /* Of multiple periods that fit alike, the shortest is kept. A fraction that is confident
         * but fits much worse is a minimum of its own. */
        ob_real own = (p->shorter.gain > p->rival.gain) ? confidence(p, &p->shorter) : 0;
        if (own <= level) {
            next = JUDGE_RIVAL;
        } else if ((p->shorter.gain < ob_percent(p->best.gain, ALIKE))
                   || (p->shortenings == OB_MOST_SHORTENINGS)) {
            next = end_iteration(p, false);
        } else {
            p->shortenings++;
            p->confidence = own;
            p->best.gain = 0;
            challenge(p, p->shorter.index, &p->best);
            next = begin_survey(p);
        }
        break;
    }
    case JUDGE_RIVAL:
        next = end_iteration(p, confidence(p, &p->rival) <= level);
        break;
    default:
        done = p->confidence <= level;
        if (!done && ob_score_box(p->score, &p->box, OB_BY_EVENT)) {
            report(p);
            done = true;
        }
        break;
    }
    p->phase = next;
    return done;
}
#endif
