/* Looks at the other phases of the candidate's period, with its own transits hidden. */
#include "stages.h"

#define SNR_BITS 8

enum { BEGIN, SCORE, COMPARE, SECONDARY };

static void begin(ob_search *s)
{
    ob_fold_state *fold = &s->fold;
    const ob_box *box = &s->signal.box;
    fold->start = box->width + (box->width / 2);
    fold->step = ob_clamp64(box->width / 4, OB_CELL, INT64_MAX);
    fold->phases = 0;
    if ((box->period != OB_ONCE) && (box->period > (2 * fold->start))) {
        ob_real steps = ob_div(ob_int(box->period - (2 * fold->start)), ob_int(fold->step));
        fold->phases =
            ob_to_fixed(steps, 0) + 1; /* fewer than the cells, so `scratch` holds them */
    }
    fold->index = 0;
    fold->top = 0;
    fold->tertiary = 0;
    fold->brightest = 0;
    fold->snr = 0;
    fold->scatter = 0;
    fold->noise = OB_WHOLE(1);
    fold->weight = 0;
    fold->events = 0;
    ob_set_box(&fold->secondary, box);
    ob_spread_clear(&s->spread);
}

static bool score_phase(ob_search *s, int32_t index, bool by_event)
{
    s->fold.secondary.epoch = s->signal.box.epoch + s->fold.start + (index * s->fold.step);
    return ob_score_box(s, &s->fold.secondary, by_event);
}

static bool score_phases(ob_search *s)
{
    ob_fold_state *fold = &s->fold;
    bool finished = score_phase(s, fold->index, false);
    if (finished) {
        int32_t snr = ob_saturate(ob_to_fixed64(s->score.snr, SNR_BITS), 0x1000000);
        s->cell.scratch[fold->index] = snr;
        fold->top = (snr > s->cell.scratch[fold->top]) ? fold->index : fold->top;
        if (s->score.weight > 0) {
            ob_spread_add(&s->spread, snr, 0);
        }
    }
    return ob_advance(&fold->index, finished, fold->phases - 1);
}

/* The strongest dip that is clear of the secondary, and the strongest brightening. */
static bool compare(ob_search *s)
{
    ob_fold_state *fold = &s->fold;
    ob_range r;
    bool last = ob_sweep(s, fold->phases, OB_UNIT_CELLS, &r);
    for (int32_t i = r.from; i < r.to; i++) {
        if ((ob_magnitude(i - fold->top) * fold->step) > fold->start) {
            fold->tertiary = ob_max(fold->tertiary, s->cell.scratch[i]);
        }
        fold->brightest = ob_max(fold->brightest, -s->cell.scratch[i]);
    }
    if (last) {
        fold->noise = ob_scale(ob_sqrt(ob_spread_median(&s->spread)), -SNR_BITS);
    }
    return last;
}

/* A secondary eclipse is in every orbit. Another planet that drifts through this phase is not. */
static bool measure_secondary(ob_search *s)
{
    ob_fold_state *fold = &s->fold;
    const ob_score *score = &s->score;
    bool finished = score_phase(s, fold->top, true);
    if (finished) {
        ob_real total = ob_div(ob_square(ob_int(score->sum)), ob_int(score->weight));
        fold->snr = score->snr;
        fold->weight = score->weight;
        fold->events = score->events;
        fold->scatter = ob_depth_scatter(score->squares, total,
                                         ob_box_variance(s, fold->secondary.width), score->events);
    }
    return finished;
}

bool ob_survey_fold(ob_search *s)
{
    ob_fold_state *fold = &s->fold;
    bool finished = true;
    if (fold->phase == BEGIN) {
        begin(s);
    } else if (fold->phase == SCORE) {
        finished = score_phases(s);
    } else if (fold->phase == COMPARE) {
        finished = compare(s);
    } else {
        finished = measure_secondary(s);
    }
    return ob_advance(&fold->phase, finished, (fold->phases > 0) ? SECONDARY : BEGIN);
}
