/* The paper's numerical recipe, steps (iii) to (ix), on a random bank. docs/paper.md says how each
 * step is read.
 *
 * D is linear in the depth theta, so for each template the sums of y D and of D^2 over the
 * fiducials so far give N_f Y = sum y^2 - theta (2 sum y D - theta sum D^2) at every depth of the
 * grid. The second term is the template's `gain`. y has 3 fractional bits, and D is in the bank's
 * unit. */
#include "stages.h"

#ifdef OB_COVERING_ONLY
bool ob_follow_recipe(ob_search *s) /* never called, since no such bank opens */
{
    s->phase = 0;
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

/* The table holds the y of each fiducial, and then three words for each template. */
static uint32_t *sums_of(const ob_search *s, int32_t index)
{
    return &s->cell.table[(4 * OB_MAX_VISITS) + (3 * index)];
}

static int32_t d_of(const uint8_t *code)
{
    int32_t d = ob_signed_byte(*code);
    return d + ((d * ob_abs(d)) / 16);
}

static const uint8_t *codes_of(const ob_search *s, int32_t fiducial, int32_t index)
{
    const ob_recipe *bank = &s->recipe.bank;
    return &s->bank[bank->d + (4U * (uint32_t)((fiducial * bank->templates) + index))];
}

/* The template at this place of the latest fiducial's list. */
static int32_t listed(const ob_search *s, int32_t place)
{
    const ob_recipe *bank = &s->recipe.bank;
    uint32_t at = 3U * (uint32_t)((s->recipe.fiducial * bank->templates) + place);
    return ob_min((int32_t)(ob_u32(&s->bank[bank->lists + at]) & 0xFFFFFFU), bank->templates - 1);
}

/* In standard deviations, Q16. */
static int32_t depth_at(const ob_search *s, int32_t k)
{
    return (int32_t)(ob_u32(&s->bank[s->recipe.bank.depth_grid + (4U * (uint32_t)k)]) & 0xFFFFFFU);
}

/* What turns a D into a y at this depth. */
static ob_real theta_of(const ob_search *s, int32_t depth)
{
    return ob_fixed(ob_times(depth, s->recipe.bank.unit), (16 + 24) - 3);
}

static bool clear_sums(ob_search *s)
{
    ob_recipe_state *p = &s->recipe;
    ob_range r;
    if (s->cursor == 0) {
        const ob_ingest_state *in = &s->ingest;
        ob_real least = ob_fixed(in->mean - in->faintest, DEEPEST);
        ob_read_recipe(s->bank, &p->bank);
        p->noise = ob_scale(ob_max(ob_sqrt(in->scatter), least), in->shift);
        p->fiducial = 0;
        p->squares = 0;
        p->best.index = 0;
    }
    bool last = ob_sweep(s, 3 * p->bank.templates, 4 * OB_UNIT_CELLS, &r);
    for (int32_t i = r.from; i < r.to; i++) {
        sums_of(s, 0)[i] = 0U;
    }
    return last;
}

/* Step (iii): y_m = b_m . x, less <x> B_m, over its deviation sigma sqrt(beta_m). A missing sample
 * counts as <x>. */
static bool compress(ob_search *s)
{
    ob_recipe_state *p = &s->recipe;
    const uint8_t *fiducial =
        &s->bank[p->bank.fiducials + (OB_FIDUCIAL_BYTES * (uint32_t)p->fiducial)];
    int32_t first = ob_clamp((int32_t)ob_u32(&fiducial[24]), 0, p->bank.taps);
    int32_t count = ob_clamp((int32_t)ob_u32(&fiducial[28]), 0, p->bank.taps - first);
    ob_range r;
    bool last = ob_sweep(s, count, OB_UNIT_EVENTS, &r);
    for (int32_t m = 0; m < 4; m++) {
        /* At most 2^24 taps of 2^38 each. */
        int64_t sum = (r.from == 0)
                          ? ob_times(-s->noise.level, (int32_t)ob_u32(&fiducial[32 + (4 * m)]))
                          : p->raw[m];
        for (int32_t k = r.from; k < r.to; k++) {
            const uint8_t *tap = &s->bank[p->bank.vectors + (OB_TAP_BYTES * (uint32_t)(first + k))];
            int32_t i = ob_clamp((int32_t)ob_u32(tap), 0, s->grid.cells - 1);
            sum += ob_times((int32_t)ob_u32(&tap[2 + (2 * m)]) >> 16,
                            (s->cell.base[i] != 0U) ? s->cell.dimming[i] : s->noise.level);
        }
        p->raw[m] = sum;
        if (last) {
            ob_real deviation = ob_mul(p->noise, ob_sqrt(ob_int(ob_u32(&fiducial[48 + (4 * m)]))));
            int32_t y = ob_clamp(ob_to_fixed(ob_div(ob_int(sum), deviation), 3), -Y_MAX, Y_MAX);
            s->cell.scratch[(4 * p->fiducial) + m] = y;
            p->squares = ob_add(p->squares, ob_int(y * y));
        }
    }
    return last;
}

/* Step (iv), the log(N_q) lookup: the first place in the list where, at some depth of the grid
 * (`side` -1) or at all of them (`side` 1), D1 is above y1 + side * WINDOW. */
static int32_t find_place(ob_search *s, int32_t side)
{
    ob_recipe_state *p = &s->recipe;
    int32_t y = s->cell.scratch[4 * p->fiducial] + (side * WINDOW);
    ob_real theta = theta_of(s, depth_at(s, ((y * side) > 0) ? 0 : (p->bank.depths - 1)));
    ob_real bound = ob_div(ob_int(y), theta);
    int32_t low = 0, high = p->bank.templates;
    while (low < high) {
        int32_t middle = (low + high) >> 1;
        s->result.work.comparisons++;
        if (ob_int(d_of(codes_of(s, p->fiducial, listed(s, middle)))) > bound) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    return low;
}

/* Step (v). Adds the fiducials that a template's sums still lack, and returns how many. */
static int32_t catch_up(const ob_search *s, int32_t index, uint32_t *sums)
{
    int32_t from = (int32_t)sums[TERMS], to = s->recipe.fiducial + 1;
    uint32_t dot = sums[DOT], norm = sums[NORM];
    for (int32_t f = from; f < to; f++) {
        const uint8_t *codes = codes_of(s, f, index);
        for (int32_t m = 0; m < 4; m++) {
            int32_t d = d_of(&codes[m]);
            dot += (uint32_t)(d * s->cell.scratch[(4 * f) + m]);
            norm += (uint32_t)(d * d);
        }
    }
    sums[DOT] = dot;
    sums[NORM] = norm;
    sums[TERMS] = (uint32_t)to;
    return to - from;
}

/* Puts the template, at its best depth, in the place of `holder` if its Y is lower there. */
static void challenge(const ob_search *s, int32_t index, ob_minimum *holder)
{
    const uint32_t *sums = sums_of(s, index);
    ob_real dot = ob_int((int32_t)sums[DOT]), norm = ob_int(sums[NORM]);
    int32_t ideal = ob_to_fixed(ob_div(dot, ob_mul(norm, theta_of(s, 1))), 0);
    int32_t k = 0;
    while (((k + 1) < s->recipe.bank.depths)
           && (((depth_at(s, k) + depth_at(s, k + 1)) >> 1) < ideal)) {
        k++;
    }
    ob_real theta = theta_of(s, depth_at(s, k));
    ob_real lambda = ob_mul(ob_square(theta), norm);
    ob_real gain = ob_sub(ob_scale(ob_mul(theta, dot), 1), lambda);
    if (gain > holder->gain) {
        holder->gain = gain;
        holder->lambda = lambda;
        holder->index = index;
        holder->depth = depth_at(s, k);
    }
}

/* Finds a template on the grid. Returns the grid's step in epoch there, and leaves its band. */
static ob_time locate(const ob_search *s, int32_t index, ob_box *box, ob_band *band)
{
    int32_t b = s->grid.bands - 1;
    while ((b > 0) && (ob_first_entry(s->bank, b) > index)) {
        b--;
    }
    ob_read_band(s->bank, b, band);
    uint32_t own = (uint32_t)ob_max(index - ob_first_entry(s->bank, b), 0);
    box->period = ob_row_period(band, ob_min((int32_t)(own / band->count), band->rows - 1));
    box->width = ob_max((band->width * 256) / band->stride, 256) * (OB_CELL / 256);
    ob_time step = ob_to_fixed64(ob_div(ob_int(box->period), ob_int(band->count)), 0);
    box->epoch = ((s->grid.cells / 2) * OB_CELL) + (step * (int32_t)(own % band->count));
    return step;
}

/* How far x is from the nearest whole number. */
static ob_real off_whole(ob_real x) { return ob_abs(ob_sub(x, ob_int(ob_to_fixed(x, 0)))); }

/* A template belongs to the best one's minimum, or to a multiple or a fraction of its period, if
 * the transits of the longer period stay within two durations of the other's. */
static void survey_template(ob_search *s, int32_t index)
{
    ob_recipe_state *p = &s->recipe;
    const ob_box *best = &s->signal.box;
    ob_box box;
    ob_band band;
    (void)locate(s, index, &box, &band);
    ob_real own = ob_int(box.period), other = ob_int(best->period);
    ob_real shorter = ob_min(own, other), ratio = ob_div(ob_max(own, other), shorter);
    ob_real shift = ob_mul(off_whole(ob_div(ob_int(box.epoch - best->epoch), shorter)), shorter);
    ob_real drift = ob_mul(ob_div(off_whole(ratio), ratio), ob_fixed(s->grid.cells, 2 - 32));
    if (ob_add(shift, drift) > ob_int(box.width + best->width)) {
        challenge(s, index, &p->rival);
    } else if ((own < other) && (ratio > OB_SCALED(3, 1))) {
        challenge(s, index, &p->shorter);
    } else {
        /* the same minimum, or a multiple of its period */
    }
}

/* Goes through the window: for the lowest Y, or else for the lowest of the other minima. A unit
 * ends with the first template that needs a closer look. */
static bool sweep_window(ob_search *s, bool for_best)
{
    ob_recipe_state *p = &s->recipe;
    uint32_t bar = (uint32_t)ob_to_fixed(for_best ? p->best.gain : p->rival.gain, 0);
    int32_t spent = 0;
    while ((p->place < p->window.to) && (spent < UNIT_TERMS)) {
        /* The best so far goes first, whether or not it is in this window. */
        int32_t index = (p->place < p->window.from) ? p->best.index : listed(s, p->place);
        uint32_t *sums = sums_of(s, index);
#if OB_HAS_KERNELS /* A list jumps all over megabytes, so a host asks its caches early. */
        int32_t later = listed(s, ob_min(p->place + 12, p->bank.templates - 1));
        __builtin_prefetch(sums_of(s, later));
        __builtin_prefetch(codes_of(s, p->fiducial, later));
#endif
        p->place++;
        spent += 1 + catch_up(s, index, sums);
        if (ob_stands_out((int32_t)sums[DOT], sums[NORM], bar)) {
            if (for_best) {
                challenge(s, index, &p->best);
            } else {
                survey_template(s, index);
            }
            spent = UNIT_TERMS;
        }
    }
    return p->place >= p->window.to;
}

/* Step (vi). */
static ob_real confidence(const ob_search *s, const ob_minimum *minimum)
{
    ob_real terms = ob_int(64 * (s->recipe.fiducial + 1));
    ob_real y = ob_div(ob_sub(s->recipe.squares, minimum->gain), terms);
    return (minimum->gain > 0) ? ob_noncentral_tail(y, ob_div(minimum->lambda, terms)) : 0;
}

static int32_t begin_survey(ob_search *s)
{
    ob_recipe_state *p = &s->recipe;
    ob_band band;
    (void)locate(s, p->best.index, &s->signal.box, &band);
    p->rival.gain = 0;
    p->shorter.gain = 0;
    p->place = p->window.from;
    return SURVEY;
}

/* Steps (vii) to (ix). At the limit the lowest minimum stands, if it is confident. */
static int32_t end_iteration(ob_search *s, bool single)
{
    ob_recipe_state *p = &s->recipe;
    ob_work *work = &s->result.work;
    work->fiducials++;
    work->stop = single ? OB_STOP_CONFIDENT : OB_STOP_LIMIT;
    p->fiducial++;
    return (single || (p->fiducial == ob_recipe_limit(&s->grid, &s->options))) ? SCORE : COMPRESS;
}

/* The parameters are the grid's, and each error is half of its step. */
static void report(ob_search *s)
{
    const ob_recipe_state *p = &s->recipe;
    ob_candidate *c = &s->result.candidates[0];
    ob_box box;
    ob_band band;
    ob_clear_bytes(c, sizeof(*c));
    c->duration_err = locate(s, p->best.index, &box, &band);
    c->duration = box.width;
    c->epoch = s->score.first;
    c->epoch_err = c->duration_err >> 1;
    c->period = box.period;
    c->period_err = ob_to_fixed64(ob_mul(ob_square(ob_int(box.period)), ob_int(band.step)), -81);
    c->depth = ob_to_fixed(ob_div(ob_mul(ob_int(p->best.depth), p->noise), ob_star_flux(s)), 14);
    c->depth_err = c->depth / 11;
    c->snr = ob_to_fixed(s->score.snr, 16);
    c->significance = ob_to_fixed(ob_sqrt(p->best.gain), 16 - 3);
    c->confidence = 2U * (uint32_t)ob_to_fixed(p->confidence, 31);
    c->transits = (uint32_t)s->score.events;
    s->result.count = 1U;
    s->result.detected = true;
}

bool ob_follow_recipe(ob_search *s)
{
    ob_recipe_state *p = &s->recipe;
    ob_real level = ob_fixed(s->options.confidence, 32);
    int32_t next = s->phase;
    bool done = false;
    switch (s->phase) {
    case CLEAR:
        next = clear_sums(s) ? COMPRESS : next;
        break;
    case COMPRESS:
        if (compress(s)) {
            p->window.from = find_place(s, -1);
            p->window.to = ob_max(find_place(s, 1), p->window.from);
            ob_count(&s->result.work.window, (uint32_t)(p->window.to - p->window.from));
            s->result.work.templates = s->result.work.window;
            p->place = p->window.from - 1;
            p->best.gain = 0;
            p->shortenings = 0;
            next = AVERAGE;
        }
        break;
    case AVERAGE:
    case SURVEY:
        next += sweep_window(s, next == AVERAGE) ? 1 : 0;
        break;
    case JUDGE_BEST:
        p->confidence = confidence(s, &p->best);
        next = (p->confidence > level) ? begin_survey(s) : end_iteration(s, false);
        break;
    case JUDGE_SHORTER: {
        /* Of multiple periods that fit alike, the shortest is kept. A fraction that is confident
         * but fits much worse is a minimum of its own. */
        ob_real own = (p->shorter.gain > p->rival.gain) ? confidence(s, &p->shorter) : 0;
        if (own <= level) {
            next = JUDGE_RIVAL;
        } else if ((p->shorter.gain < ob_percent(p->best.gain, ALIKE))
                   || (p->shortenings == OB_MOST_CHANGES)) {
            next = end_iteration(s, false);
        } else {
            p->shortenings++;
            p->confidence = own;
            p->best.gain = 0;
            challenge(s, p->shorter.index, &p->best);
            next = begin_survey(s);
        }
        break;
    }
    case JUDGE_RIVAL:
        next = end_iteration(s, confidence(s, &p->rival) <= level);
        break;
    default:
        done = p->confidence <= level;
        if (!done && ob_score_box(s, &s->signal.box, true)) {
            report(s);
            done = true;
        }
        break;
    }
    s->phase = next;
    return done;
}
#endif
