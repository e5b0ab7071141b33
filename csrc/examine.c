/* Measures the star without the signal in hand, then the signal against that, and has it vetted. */
#include "math/tails.h"
#include "state.h"

/* A box that moves and grows by less than this holds the same cells of most transits. */
#define SAME_HOLD (OB_CELL / 8)

enum {
    BEGIN,
    HIDDEN,
    SINUSOIDS,
    FOLD,
    RELEASE,
    WAVES,
    FIT,
    REPEATS,
    SUM,
    SCORE,
    REFINE,
    ALIASES,
    SHAPES,
    FOLDED_SHAPES,
    EDGES,
    ECLIPSE,
    CENTROID,
    DECIDE,
    HOLD_AGAIN
};

static bool is_own(const ob_search *s, const ob_event *event)
{
    const ob_box *box = &s->signal.box;
    ob_box own;
    ob_box_of_event(&s->ingest.cells, event, &own);
    ob_time time = own.epoch - ob_shift_near(&s->signal.shifts, own.epoch);
    return ob_is_on_ephemeris(time, box->epoch, box->period, box->width + own.width);
}

/* The star's other events: those that were masked, and the listed ones that are not the signal's.
 */
static int32_t other_events(const ob_search *s)
{
    int32_t count =
        s->rounds.lone_dips + ob_min((int32_t)(s->result.work.glitches & 0xFFFFU), OB_MAX_WIDTH);
    for (int32_t k = 0; k < s->events.count; k++) {
        count += is_own(s, &s->events.event[k]) ? 0 : 1;
    }
    return count;
}

static bool is_secondary(const ob_search *s, const ob_event *event)
{
    const ob_fold *fold = &s->room.measure.fold;
    int32_t start = ob_time_of_place(&s->ingest.cells, event->cells.from);
    return ob_has_second_series(fold)
           && (ob_square(fold->snr) > ob_add(event->square, OB_WHOLE(OB_EVENT_SNR * OB_EVENT_SNR)))
           && ob_is_on_ephemeris(start * OB_CELL, fold->secondary.epoch, s->signal.box.period,
                                 2 * s->signal.box.width);
}

/* Listed events were measured under a model that they all spoilt, so they compare with each other.
 */
static int32_t count_rivals(const ob_search *s)
{
    const ob_repeats *repeats = &s->room.measure.turn.repeats;
    int32_t count = s->rounds.lone_dips;
    ob_real own = repeats->top_square[1];
    for (int32_t k = 0; k < s->events.count; k++) {
        own = is_own(s, &s->events.event[k]) ? s->events.event[k].square : own;
    }
    for (int32_t k = 0; k < s->events.count; k++) {
        const ob_event *event = &s->events.event[k];
        count += (is_own(s, event) || is_secondary(s, event))
                     ? 0
                     : ob_rivalry(event, own, s->room.measure.fit.model.box.width);
    }
    return count;
}

static void begin(ob_search *s)
{
    const ob_noise_model *noise = &s->noise.model;
    ob_fit *fit = &s->room.measure.fit;
    ob_fold *fold = &s->room.measure.fold;
    ob_sinusoids *sinusoids = &s->room.measure.turn.sinusoids;
    ob_time width = s->signal.box.width;
    if (s->rounds.holds == 0) {
        s->rounds.ingress = width >> 3;
        s->rounds.log_mark = (s->log != NULL) ? s->log->count : 0U;
    }
    ob_hide_from_regressors(s);
    fit->noise = noise;
    fit->shifts = &s->signal.shifts;
    fit->kernels = OB_KERNELS_OF(s->kernels, fit);
    fit->history = s->small.history;
    fit->phase = 0;
    fit->attempt = 0;
    fold->score = &s->score;
    fold->spread = &s->small.spread;
    fold->kernels = OB_KERNELS_OF(s->kernels, fold);
    fold->phase = 0;
    sinusoids->noise = noise;
    sinusoids->bins = s->small.phase_bins;
    sinusoids->cursor = 0;
    s->room.measure.whole.square = 0;
    s->room.measure.edges.score = &s->score;
    s->room.measure.edges.side = 0;
    s->room.measure.edges.seen = false;
    s->signal.is_glitch = false;
    s->signal.in_one_orbit_with_eclipse = false;
    s->rounds.index = 0;
}

static bool fit_signal(ob_search *s)
{
    const ob_noise_model *noise = &s->noise.model;
    bool finished = ob_run_fit(&s->room.measure.fit, &s->signal.box, s->rounds.ingress);
    if (finished) {
        ob_real cost = ob_lone_cost(noise, s->signal.box.width, other_events(s));
        ob_begin_repeats(&s->room.measure.turn.repeats, cost, s->log);
    }
    return finished;
}

static bool score_signal(ob_search *s)
{
    bool finished = ob_score_box(&s->score, &s->room.measure.fit.model.box, OB_NO_BAR);
    s->signal.weight = s->score.dip.weight;
    s->rounds.rescored = s->score.snr;
    return finished;
}

/* A strong signal was found under a noise model that it had spoilt, and which may have hidden the
 * difference between its period and a multiple. */
static bool may_be_spoilt(const ob_search *s)
{
    return s->options.detrend && (s->rounds.holds < OB_MOST_HOLDS) && !s->signal.shifts.active
           && !ob_is_lone(&s->signal.box)
           && (s->room.measure.fit.snr
               > ob_max(OB_WHOLE(OB_SHAPE_SNR), ob_scale(s->signal.snr, 1)));
}

static bool refine_again(ob_search *s)
{
    bool finished =
        !may_be_spoilt(s)
        || ob_run_refine(&s->refine, &s->room.measure.fit.model.box, s->rounds.rescored);
    if (finished) {
        ob_begin_aliases(&s->small.aliases, &s->score, &s->room.measure.fit.model.box);
    }
    return finished;
}

/* Likewise for its aliases, which the fitted duration may let hide in smaller gaps. */
static bool count_again(ob_search *s)
{
    const ob_fit *fit = &s->room.measure.fit;
    bool wanted = (ob_min(fit->snr, s->rounds.rescored) > OB_WHOLE(OB_SHAPE_SNR))
                  && !ob_is_lone(&s->signal.box) && !s->signal.shifts.active;
    ob_box box;
    ob_real snr = s->rounds.rescored;
    ob_set_box(&box, &fit->model.box);
    bool finished = !wanted || ob_find_aliases(&s->small.aliases, &box, &snr);
    /* A fraction of the period may gain by taking in a secondary eclipse, and is not for this. */
    s->rounds.recounted = (box.period != fit->model.box.period)
                          && ((box.period + (box.period >> 1)) > fit->model.box.period)
                          && (s->rounds.holds < OB_MOST_HOLDS);
    if (finished && wanted && (s->rounds.recounted || (box.period == fit->model.box.period))) {
        ob_copy_bytes(s->signal.cycles, s->small.aliases.count, sizeof(s->signal.cycles));
    }
    if (s->rounds.recounted) {
        ob_set_box(&s->signal.box, &box);
        s->rounds.holds++;
    }
    if (finished) {
        ob_reset_shape(&s->small.shape);
    }
    return finished;
}

static bool change_period(ob_search *s)
{
    ob_box *box = &s->signal.box;
    const ob_repeats *repeats = &s->room.measure.turn.repeats;
    bool refined = may_be_spoilt(s)
                   && ((s->refine.changes > 0)
                       || (s->refine.box.width > (2 * s->room.measure.fit.model.box.width)));
    bool changed =
        refined
        || ((s->rounds.holds < OB_MOST_HOLDS) && !s->signal.shifts.active && ob_is_a_third(repeats)
            && ((3 * box->period) < ob_longest_period(&s->grid)));
    if (changed) {
        ob_set_box(box, refined ? &s->refine.box : &s->room.measure.fit.model.box);
        box->epoch = refined ? box->epoch : repeats->top_time[0];
        box->period *= refined ? 1 : 3;
        s->rounds.holds++;
        s->rounds.ingress = box->width >> 1;
        s->signal.cycles[1] = 0U;
    }
    return changed;
}

/* The one or two events that a signal rests on must each be a dip. */
static bool compare_shapes(ob_search *s)
{
    const ob_repeats *repeats = &s->room.measure.turn.repeats;
    int32_t k = s->rounds.index;
    bool wanted = s->options.detrend && ob_rests_on_two(repeats) && (repeats->top_square[k] > 0);
    bool finished = true;
    if (wanted) {
        ob_event event;
        ob_event_at(&s->noise.model, repeats->top_time[k], s->room.measure.fit.model.box.width,
                    &event);
        ob_box box;
        ob_box_of_event(&s->ingest.cells, &event, &box);
        finished = ob_compare_shapes(&s->small.shape, &s->noise.model, &box, NULL, event.square);
        s->signal.is_glitch = s->signal.is_glitch || (finished && ob_is_glitch(&s->small.shape));
    }
    return ob_advance(&s->rounds.index, finished, 1);
}

static bool compare_folded_shapes(ob_search *s)
{
    const ob_fit *fit = &s->room.measure.fit;
    ob_shape *shape = &s->small.shape;
    bool wanted = s->options.detrend && !ob_rests_on_two(&s->room.measure.turn.repeats);
    bool finished = !wanted
                    || ob_compare_shapes(shape, &s->noise.model, &fit->model.box, &s->signal.shifts,
                                         ob_square(fit->snr));
    s->signal.ramp = (wanted && finished) ? ob_ramp_evidence(shape) : 0;
    return finished;
}

static bool measure_edges(ob_search *s)
{
    ob_edges *edges = &s->room.measure.edges;
    bool foldable = !ob_rests_on_two(&s->room.measure.turn.repeats) && !s->signal.shifts.active;
    edges->strength[0] = foldable ? edges->strength[0] : 0;
    edges->strength[1] = foldable ? edges->strength[1] : 0;
    return !foldable || ob_measure_edges(edges, &s->room.measure.fit.model.box);
}

/* A stellar eclipse that was seen once is this signal's other eclipse, if its period would put no
 * second one in the data. */
static bool find_eclipse(ob_search *s)
{
    const ob_candidate *earlier = &s->result.candidates[s->rounds.index];
    bool finished = true;
    if (((uint32_t)s->rounds.index < s->result.count) && !ob_is_lone(&s->signal.box)
        && ob_is_lone_eclipse(earlier)) {
        ob_box box;
        box.epoch = earlier->epoch;
        box.period = s->signal.box.period;
        box.width = OB_CELL;
        finished = ob_score_box(&s->score, &box, OB_NO_BAR);
        s->signal.in_one_orbit_with_eclipse =
            s->signal.in_one_orbit_with_eclipse || (finished && (s->score.dip.weight == 0));
    }
    return ob_advance(&s->rounds.index, finished, ob_max((int32_t)s->result.count - 1, 0));
}

/* The strongest event's depth with no noise model, below the light two to three widths away. */
static ob_real bare_depth(const ob_search *s)
{
    const ob_noise_model *noise = &s->noise.model;
    ob_event event;
    ob_event_at(noise, s->room.measure.turn.repeats.top_time[0],
                s->room.measure.fit.model.box.width, &event);
    int32_t from = event.cells.from, to = event.cells.to, width = to - from;
    ob_real flanks = ob_add(ob_mean_residual(noise, from - (3 * width), from - (2 * width)),
                            ob_mean_residual(noise, to + (2 * width), to + (3 * width)));
    return ob_sub(ob_mean_residual(noise, from, to), ob_scale(flanks, -1));
}

/* The search's box can sit on one sharp part of a deep event, whose wings then spoil the noise
 * model. The fit shows that by reaching beyond the held cells or its own limit, or by being far
 * shallower than the bare residual. True if it is to be made again, with other cells held. */
static bool widen_hold(ob_search *s)
{
    const ob_fit *fit = &s->room.measure.fit;
    const ob_model *model = &fit->model;
    ob_box *box = &s->signal.box;
    ob_real bare = bare_depth(s);
    ob_time moved = ob_abs_time(model->box.epoch - box->epoch);
    ob_time reach = ((model->box.width + model->ingress) >> 1) + moved;
    bool tip = (bare > ob_percent(fit->depth, 150))
               && ob_varies_strongly(&s->noise.model, ob_scale(bare, -2));
    ob_time width = ob_clamp64(model->box.width + (tip ? model->box.width : (model->ingress >> 2)),
                               OB_CELL, ob_clamp_width(model->box.period >> 2));
    bool again =
        (s->rounds.holds < OB_MOST_HOLDS) && (fit->snr > OB_WHOLE(OB_SHAPE_SNR))
        && (tip || (reach > ob_held_half_width(box)) || (model->box.width >= (2 * box->width)))
        && ((moved + ob_abs_time(width - box->width)) > SAME_HOLD);
    if (again) {
        s->rounds.holds++;
        s->rounds.ingress = tip ? (2 * model->box.width) : model->ingress;
        ob_set_box(box, &model->box);
        box->width = width;
    }
    return again;
}

static bool has_centroid(const ob_search *s)
{
    return (ob_attached(s) != NULL) && (s->regress->vectors.cells[OB_CENTROID_X] != NULL);
}

static void gather(const ob_search *s, ob_evidence *e)
{
    e->noise = &s->noise.model;
    e->signal = &s->signal;
    e->fit = &s->room.measure.fit;
    e->repeats = &s->room.measure.turn.repeats;
    e->fold = &s->room.measure.fold;
    e->outside = &s->room.measure.outside;
    e->wave_square = s->room.measure.whole.square;
    e->edges = &s->room.measure.edges;
    e->centroid = has_centroid(s) ? &s->regress->centroid.found : NULL;
    e->earlier = &s->result;
    e->threshold = s->threshold;
    e->bar = ob_bar(s);
    e->star_radius = s->options.star_radius;
}

static void rewind_log(ob_search *s)
{
    if (s->log != NULL) {
        s->log->count = s->rounds.log_mark;
    }
}

/* Counts a scan that led to no planet or binary. True if that was one too many. */
static bool reject(ob_search *s)
{
    int32_t cost = s->rounds.is_stellar ? OB_STELLAR_REJECTION : 1;
    s->rounds.rejected += (s->rounds.source == OB_FROM_SCAN) ? cost : 0;
    s->result.exhausted = s->rounds.rejected >= OB_MOST_REJECTIONS;
    return s->result.exhausted;
}

/* No period beat this signal's S/N in the scan, so no event with over 1 / sqrt(3) of it, and one
 * deviation more, repeats three times. */
static ob_stage break_up(ob_search *s)
{
    ob_rounds *rounds = &s->rounds;
    ob_stage next;
    if (rounds->source == OB_FROM_SCAN) {
        ob_real least = ob_add(ob_div(s->signal.snr, ob_sqrt(OB_WHOLE(3))), OB_WHOLE(1));
        rounds->lone_square = ob_min(rounds->lone_square, ob_square(least));
        rounds->event.epoch = s->room.measure.turn.repeats.top_time[0];
        rounds->event.period = OB_ONCE;
        rounds->event.width = ob_clamp_width(s->room.measure.fit.model.box.width);
        next = reject(s) ? OB_STAGE_DONE : ob_take_event(s);
    } else {
        next = ob_take_alone(s);
    }
    return next;
}

/* Masking a broad remnant would take much of the data, and fold the rest into new dips. But what
 * outlives the subtraction of its own wave is masked. */
static void plan_removal(ob_search *s, const ob_candidate *c)
{
    const ob_model *model = &s->room.measure.fit.model;
    ob_rounds *rounds = &s->rounds;
    bool broad = (c->period != 0) && !ob_is_brief(c->duration, c->period);
    ob_real period = ob_int64(c->period);
    bool again = ob_abs(ob_sub(period, rounds->last_wave)) < ob_scale(period, -6);
    rounds->is_wave =
        ((c->verdict == OB_VARIABLE) || (broad && (c->verdict == OB_ARTEFACT))) && !again;
    rounds->last_wave = rounds->is_wave ? period : rounds->last_wave;
    rounds->mask_secondary = (c->period != 0) && (c->vetting.secondary_snr > 0)
                             && ((c->flags & (OB_FLAG_SECONDARY | OB_FLAG_OCCULTATION)) != 0U)
                             && !s->signal.in_one_orbit_with_eclipse;
    rounds->mask_half_width =
        ((model->box.width + model->ingress) >> 1) + (model->box.width >> 2) + OB_CELL;
    if ((c->verdict == OB_ARTEFACT) && ((c->flags & OB_FLAG_ONE_SIDED) != 0U) && (c->period == 0)) {
        rounds->mask_half_width += model->box.width * (ob_tail_widths(s->room.measure.fit.snr) / 2);
    }
    if (!rounds->is_wave) {
        ob_set_box(&s->signal.box, &model->box);
    }
}

static ob_stage judge(ob_search *s, const ob_evidence *e)
{
    ob_candidate candidate;
    ob_clear_bytes(&candidate, sizeof(candidate));
    ob_report_fit(e->fit, e->repeats, &candidate);
    candidate.significance = ob_to_fixed(s->signal.significance, 16);
    candidate.confidence = ob_confidence(&s->grid, s->signal.significance);
    for (int32_t k = 0; (k < OB_MAX_ALIASES) && (s->signal.cycles[k + 1] != 0U); k++) {
        candidate.cycles = s->signal.cycles[0];
        candidate.alias_cycles[k] = s->signal.cycles[k + 1];
    }
    ob_vet(e, &candidate);
    if (ob_is_detection(&candidate) && ((candidate.flags & OB_FLAG_TIMING_VARIATIONS) != 0U)) {
        for (uint32_t k = s->rounds.log_mark; (s->log != NULL) && (k < s->log->count); k++) {
            s->log->times[k].epoch = candidate.epoch;
        }
    } else {
        rewind_log(s);
    }
    plan_removal(s, &candidate);
    int32_t planets = s->rounds.planets;
    bool enough = ob_record(s, &candidate);
    return (enough || ((planets == s->rounds.planets) && reject(s))) ? OB_STAGE_DONE
                                                                     : OB_STAGE_REMOVE;
}

static ob_stage decide(ob_search *s)
{
    bool lone = ob_is_lone(&s->signal.box);
    ob_stage next = OB_STAGE_MEASURE;
    ob_evidence e;
    gather(s, &e);
    s->signal.rivals = count_rivals(s);
    s->signal.significance =
        lone ? ob_significance(e.fit->snr, s->rounds.freedom) : s->signal.significance;
    s->phase = 0;
    if (s->rounds.recounted || change_period(s) || widen_hold(s)) {
        rewind_log(s);
        s->phase = HOLD_AGAIN;
    } else if (lone || ob_is_periodic(&e)) {
        next = judge(s, &e);
    } else {
        rewind_log(s);
        next = break_up(s);
    }
    return next;
}

static bool run_phase(ob_search *s)
{
    bool finished = true;
    switch (s->phase) {
    case BEGIN:
        begin(s);
        break;
    case HIDDEN:
        finished = ob_fit_model(s, false);
        break;
    case SINUSOIDS:
        finished = ob_measure_sinusoids(&s->room.measure.turn.sinusoids, &s->signal.box,
                                        &s->room.measure.outside);
        break;
    case FOLD:
        finished = ob_survey_fold(&s->room.measure.fold, &s->signal.box);
        break;
    case RELEASE:
        finished = ob_release(&s->noise);
        break;
    case WAVES:
        finished = ob_is_brief(s->signal.box.width, s->signal.box.period)
                   || ob_measure_sinusoids(&s->room.measure.turn.sinusoids, &s->signal.box,
                                           &s->room.measure.whole);
        break;
    case FIT:
        finished = fit_signal(s);
        break;
    case REPEATS:
        finished = ob_measure_repeats(&s->room.measure.turn.repeats, &s->room.measure.fit);
        break;
    case SUM:
        finished = ob_sum_released(&s->noise);
        break;
    case SCORE:
        finished = score_signal(s);
        break;
    case REFINE:
        finished = refine_again(s);
        break;
    case SHAPES:
        finished = compare_shapes(s);
        break;
    case FOLDED_SHAPES:
        finished = compare_folded_shapes(s);
        break;
    case ALIASES:
        finished = count_again(s);
        break;
    case EDGES:
        finished = measure_edges(s);
        break;
    case ECLIPSE:
        finished = find_eclipse(s);
        break;
    case CENTROID:
        finished = !has_centroid(s)
                   || ob_test_centroid(&s->regress->centroid, &s->noise.model,
                                       &s->room.measure.fit.model.box, &s->signal.shifts);
        break;
    default:
        finished = ob_hold_signal(s);
        break;
    }
    return finished;
}

ob_stage ob_examine_signal(ob_search *s)
{
    ob_stage next = OB_STAGE_MEASURE;
    if (s->phase == DECIDE) {
        next = decide(s);
    } else {
        (void)ob_advance(&s->phase, run_phase(s), HOLD_AGAIN);
    }
    return next;
}
