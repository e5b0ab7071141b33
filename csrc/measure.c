/* Measures the star without the signal in hand, and then the signal against that. */
#include "stages.h"

enum { HIDDEN, SINUSOIDS, FOLD, RELEASE, FIT, SUM, SCORE, EDGES, DECIDE, HOLD_AGAIN };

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
    box.width = ob_clamp64(model->box.width / 2, OB_CELL,
                           ob_clamp(s->grid.day / 8, 1, OB_MAX_WIDTH) * OB_CELL);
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

/* The search's box can sit on one sharp part of a deep event. If the fit reaches beyond the held
 * cells, its wings have spoilt the noise model. */
static bool outgrew_its_hold(const ob_search *s)
{
    const ob_model *model = ob_best_model(s);
    ob_time moved = model->box.epoch - s->signal.box.epoch;
    ob_time reach = ((model->box.width + model->ingress) / 2) + ((moved < 0) ? -moved : moved);
    return (s->signal.holds < OB_MOST_HOLDS) && (s->fit.snr > OB_WHOLE(20))
           && (reach > ob_held_half_width(&s->signal.box));
}

/* The noise model of a smoothly varying binary sees only corners, so the fit can settle on the tip
 * of a deep V. The bare residual there is then far deeper than the fit, and no wave explains it. */
static bool is_tip_of_eclipse(const ob_search *s)
{
    const ob_fit_state *fit = &s->fit;
    const ob_model *model = ob_best_model(s);
    return (s->signal.holds < OB_MOST_HOLDS) && (fit->snr > OB_WHOLE(15))
           && ((3 * model->ingress) > model->box.width)
           && (fit->bare_depth
               > ob_max(ob_percent(fit->depth, 150), ob_percent(ob_star_flux(s), 2)))
           && (s->harmonics.amplitude < ob_scale(fit->bare_depth, -1));
}

/* Where the period is near a whole number of cells, the fit can lock to that number and shrink to
 * the two middle cells of each transit. True for a strong fit of under two cells that slips by less
 * than half a cell over all its transits, and leaves a dip on its flanks. */
static bool has_collapsed(const ob_search *s)
{
    const ob_model *model = ob_best_model(s);
    uint32_t slip = ob_magnitude((int32_t)(uint32_t)model->box.period);
    return (s->signal.holds == 0) && (s->fit.snr > OB_WHOLE(15)) && (model->transits > 1)
           && (ob_cell_of(model->box.width) < 2) && (model->flank_sum > (model->bare_sum >> 4))
           && (slip < (0x80000000U / (uint32_t)model->transits));
}

/* Measures a signal again if it was held too narrowly, or if it has no period: then as its
 * strongest event alone. */
static bool settle(ob_search *s)
{
    ob_signal *signal = &s->signal;
    const ob_model *model = ob_best_model(s);
    bool lone = signal->box.period == OB_ONCE;
    bool settled = false;
    bool tip = is_tip_of_eclipse(s);
    signal->ingress = tip ? (2 * model->box.width) : model->ingress;
    bool collapsed = has_collapsed(s);
    if (tip || collapsed || outgrew_its_hold(s)) {
        signal->holds++;
        signal->box.epoch = model->box.epoch;
        signal->box.period = model->box.period;
        ob_time wider = collapsed ? (3 * OB_CELL) : (model->box.width + (model->ingress / 4));
        signal->box.width = tip ? (2 * model->box.width) : wider;
    } else if (!lone && !ob_is_periodic(s)) {
        signal->box.epoch = model->top_epoch;
        signal->box.period = OB_ONCE;
        signal->box.width = model->box.width;
    } else {
        signal->significance =
            lone ? ob_significance(s->fit.snr, signal->freedom) : signal->significance;
        settled = true;
    }
    if (!settled) {
        ob_time widest = ob_clamp64(signal->box.period / 4, OB_CELL, OB_MAX_WIDTH * OB_CELL);
        signal->box.width = ob_clamp64(signal->box.width, OB_CELL, widest);
        s->phase = HOLD_AGAIN;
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
        finished = settle(s);
        break;
    default:
        s->phase = ob_hold_signal(s) ? HIDDEN : HOLD_AGAIN;
        break;
    }
    return ob_advance(&s->phase, finished, DECIDE);
}
