/* Measures the star without the signal in hand, and then the signal against that. */
#include "stages.h"

enum { HIDDEN, SINUSOIDS, FOLD, RELEASE, FIT, SUM, SCORE, EDGES, DECIDE, HOLD_ALONE };

static bool score_signal(ob_search *s)
{
    bool finished = ob_score_box(s, &s->signal.box, false);
    s->signal.weight = s->score.weight;
    s->signal.side = 0;
    return finished;
}

/* A transit has two edges; a step, a ramp or the dark side of a flare has one. An edge is the S/N
 * of a short box inside it less that of one outside. Steps of opposite sense would cancel in a
 * fold, so where there are few events the strongest is measured alone. */
static bool measure_edges(ob_search *s)
{
    const ob_model *model = ob_best_model(s);
    ob_signal *signal = &s->signal;
    int32_t edge = signal->side / 2;
    bool inside = (signal->side % 2) == 0;
    bool few = model->transits <= 2;
    ob_box box;
    box.width = ob_clamp64(model->box.width / 2, OB_CELL, ob_clamp(s->grid.day / 8, 1, OB_MAX_WIDTH) * OB_CELL);
    box.period = few ? OB_ONCE : model->box.period;
    ob_time distance = (model->box.width + (inside ? -box.width : box.width)) / 2;
    box.epoch = (few ? model->top_epoch : model->box.epoch) + ((edge == 0) ? -distance : distance);
    bool finished = ob_score_box(s, &box, false);
    if (finished) {
        signal->edges[edge] = inside ? s->score.snr : ob_sub(signal->edges[edge], s->score.snr);
        signal->edges_seen = ((signal->side == 0) || signal->edges_seen) && (s->score.weight > 0);
    }
    return ob_advance(&signal->side, finished, 3);
}

/* A signal that turns out to have no period is measured again, as its strongest event alone. */
static bool decide(ob_search *s)
{
    ob_signal *signal = &s->signal;
    const ob_model *model = ob_best_model(s);
    bool lone = signal->box.period == OB_ONCE;
    bool settled = lone || ob_is_periodic(s);
    if (lone) {
        signal->significance = ob_significance(s->fit.snr, signal->freedom);
    } else if (!settled) {
        signal->box.epoch = model->top_epoch;
        signal->box.width = ob_clamp64(model->box.width, OB_CELL, OB_MAX_WIDTH * OB_CELL);
        signal->box.period = OB_ONCE;
        s->phase = HOLD_ALONE;
    } else {
        /* it keeps the significance that the search gave it */
    }
    return settled;
}

bool ob_measure(ob_search *s)
{
    bool finished = false;
    switch (s->phase) {
    case HIDDEN:
        finished = ob_condition(s, false);
        break;
    case SINUSOIDS:
        finished = ob_measure_sinusoids(s);
        break;
    case FOLD:
        finished = ob_survey_fold(s);
        break;
    case RELEASE:
        finished = ob_release(s);
        break;
    case FIT:
        finished = ob_fit(s);
        break;
    case SUM:
        finished = !s->options.detrend || ob_sum_filtered(s);
        break;
    case SCORE:
        finished = score_signal(s);
        break;
    case EDGES:
        finished = measure_edges(s);
        break;
    case DECIDE:
        finished = decide(s);
        break;
    default:
        s->phase = ob_hold_signal(s) ? HIDDEN : HOLD_ALONE;
        break;
    }
    return ob_advance(&s->phase, finished, DECIDE);
}
