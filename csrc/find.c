/* Turns a template or a lone event into a signal that is worth measuring. */
#include "math/tails.h"
#include "state.h"

enum { TWIN, REFINE, ALIASES, TIMING, HOLD, SIGNIFICANCE, FAINT, FAINT_TIMING, HOLD_ALONE };

static ob_stage go_to(ob_search *s, int32_t phase)
{
    s->phase = phase;
    return OB_STAGE_REFINE;
}

static ob_stage leave_for(ob_search *s, ob_stage stage)
{
    s->phase = 0;
    return stage;
}

/* Wide enough for the wings of a V, and for an ephemeris that is only as good as a box's. */
OB_OUT_OF_LINE ob_time ob_held_half_width(const ob_box *box)
{
    return ob_clamp64((box->width - (box->width >> 3)) + (OB_CELL / 2), 0, box->period >> 2);
}

bool ob_hold_signal(ob_search *s)
{
    const ob_signal *signal = &s->signal;
    return ob_hold_transits(&s->noise, &signal->box, &signal->shifts,
                            ob_held_half_width(&signal->box));
}

OB_OUT_OF_LINE static void set_signal(ob_search *s, const ob_box *box, ob_real snr)
{
    ob_signal *signal = &s->signal;
    ob_set_box(&signal->box, box);
    signal->snr = snr;
    signal->shifts.active = false;
    signal->penalty = 0;
    signal->cycles[0] = 0U;
    signal->cycles[1] = 0U;
    s->rounds.holds = 0;
}

/* The degrees of freedom of the noise, from boxes of this width over so many cells. Overlapping
 * boxes hold half as much again as boxes end to end; and of too few, narrower ones take the place.
 */
static ob_real freedom_of(const ob_search *s, int32_t cells, int32_t width)
{
    bool single = !s->options.detrend || (width == 1);
    return ob_max(single ? ob_int(cells) : ob_ratio(3 * cells, 2 * width),
                  OB_WHOLE((3 * OB_MIN_CELLS) / 2));
}

/* ---- A lone event, and its twin ---- */

static void measure_event(const ob_search *s, ob_event *event)
{
    ob_event_at(&s->noise.model, s->rounds.event.epoch, s->rounds.event.width, event);
}

ob_stage ob_take_alone(ob_search *s)
{
    ob_event event;
    measure_event(s, &event);
    set_signal(s, &s->rounds.event, ob_sqrt(event.square));
    s->rounds.source = OB_FROM_EVENT;
    s->rounds.freedom = freedom_of(s, s->ingest.cells.occupied, event.cells.to - event.cells.from);
    return go_to(s, HOLD_ALONE);
}

ob_stage ob_take_event(ob_search *s)
{
    ob_event event;
    measure_event(s, &event);
    /* The scan's box may lie on part of a listed event. */
    for (int32_t k = s->events.count - 1; k >= 0; k--) {
        const ob_event *listed = &s->events.event[k];
        if ((listed->cells.from < event.cells.to) && (event.cells.from < listed->cells.to)) {
            ob_box_of_event(&s->ingest.cells, listed, &s->rounds.event);
        }
    }
    measure_event(s, &event);
    s->rounds.index = 0;
    s->room.twin.box.period = 0;
    s->room.twin.square = event.square;
    return go_to(s, TWIN);
}

ob_stage ob_take_lone(ob_search *s, ob_stage otherwise)
{
    ob_rounds *rounds = &s->rounds;
    ob_stage next = otherwise;
    if ((s->events.count > 0) && (s->events.event[0].square >= rounds->lone_square)
        && (rounds->lone_rounds < OB_MOST_LONE)) {
        rounds->lone_rounds++;
        ob_box_of_event(&s->ingest.cells, &s->events.event[0], &rounds->event);
        next = ob_take_event(s);
    }
    return next;
}

/* The twin is the listed event that makes the strongest pair with this one, counting the transits
 * that their period puts elsewhere in the data. */
static ob_stage find_twin(ob_search *s)
{
    ob_rounds *rounds = &s->rounds;
    ob_stage next = OB_STAGE_REFINE;
    if (rounds->index < s->events.count) {
        ob_box pair;
        ob_box_of_event(&s->ingest.cells, &s->events.event[rounds->index], &pair);
        pair.period = ob_abs_time(pair.epoch - rounds->event.epoch);
        pair.width = (pair.width + rounds->event.width) >> 1;
        bool possible = ob_is_possible(&s->grid, &pair);
        if (!possible || ob_score_box(&s->score, &pair, OB_NO_BAR)) {
            if (possible && (ob_square(ob_max(s->score.snr, 0)) > s->room.twin.square)) {
                s->room.twin.square = ob_square(s->score.snr);
                ob_set_box(&s->room.twin.box, &pair);
            }
            rounds->index++;
        }
    } else if (s->room.twin.box.period != 0) {
        set_signal(s, &s->room.twin.box, ob_sqrt(s->room.twin.square));
        rounds->source = OB_FROM_PAIR;
        next = go_to(s, REFINE);
    } else {
        next = ob_take_alone(s);
    }
    return next;
}

/* An event that is too weak to be listed is only masked, and only for the sake of a scan to come.
 */
static ob_stage hold_alone(ob_search *s)
{
    ob_stage next = OB_STAGE_REFINE;
    if (ob_hold_signal(s)) {
        ob_real least =
            ob_percent(ob_lone_threshold(&s->noise.model, s->threshold), OB_FIT_GAIN_PERCENT);
        s->rounds.lone_dips++;
        s->rounds.is_wave = false;
        s->rounds.mask_secondary = false;
        s->rounds.mask_half_width = 0;
        if (s->signal.snr > least) {
            next = leave_for(s, OB_STAGE_MEASURE);
        } else {
            ob_count(&s->result.work.glitches, 1U);
            next = leave_for(s, s->rounds.scan_due ? OB_STAGE_REMOVE : OB_STAGE_DONE);
        }
    }
    return next;
}

/* ---- When the scan has found nothing ---- */

/* The events that are left have no period. If the best template came near the threshold, their
 * pairings with noise may have crowded a planet off the shortlist, and the scan is due again. */
static ob_stage turn_to_events(ob_search *s)
{
    ob_rounds *rounds = &s->rounds;
    rounds->scan_due = (s->loop.snr >= s->loop.floor) && (rounds->lone_square > 0);
    rounds->lone_square = 0;
    return ob_take_lone(s, OB_STAGE_DONE);
}

/* Two periods are one peak if their transits stay within the river's reach of each other. */
static bool was_tried(const ob_search *s, const ob_box *box)
{
    ob_real period = ob_int64(box->period);
    ob_real near = ob_mul(period, ob_div_int(ob_fixed(box->width, 29), s->grid.span));
    bool tried = false;
    for (int32_t k = 0; k < s->rounds.tried; k++) {
        tried = tried || (ob_abs(ob_sub(period, s->rounds.tried_period[k])) < near);
    }
    return tried;
}

/* Timing variations smear a faint planet's peak to below the threshold. */
static ob_stage next_faint_peak(ob_search *s)
{
    ob_rounds *rounds = &s->rounds;
    ob_stage next = go_to(s, FAINT);
    if ((rounds->index < s->scan.kept) && (rounds->tried < OB_FAINT_PEAKS)
        && (rounds->tried < ob_faint_peaks(&s->grid))) {
        ob_box box;
        ob_fiducial_box(&s->scan, rounds->index, &box);
        box.width -= box.width >> 2; /* a fiducial is wider than most transits */
        rounds->index++;
        if (ob_could_wander(&s->grid, &box) && !was_tried(s, &box)) {
            rounds->tried_period[rounds->tried] = ob_int64(box.period);
            rounds->tried++;
            set_signal(s, &box, 0);
            ob_begin_timing(&s->room.timing, &s->noise.model, &box, true, &s->signal.shifts,
                            s->shared[2]);
            next = go_to(s, FAINT_TIMING);
        }
    } else {
        next = turn_to_events(s);
    }
    return next;
}

ob_stage ob_take_template(ob_search *s)
{
    s->rounds.source = OB_FROM_SCAN;
    s->rounds.index = 0;
    s->rounds.tried = 0;
    bool promising = s->loop.snr >= s->loop.floor;
    if (promising) {
        set_signal(s, &s->loop.best, s->loop.snr);
    }
    return promising ? go_to(s, REFINE) : next_faint_peak(s);
}

/* ---- A periodic box ---- */

static ob_stage refine(ob_search *s)
{
    ob_stage next = OB_STAGE_REFINE;
    if (ob_run_refine(&s->refine, &s->signal.box, s->signal.snr)) {
        set_signal(s, &s->refine.box, s->refine.snr);
        ob_begin_aliases(&s->small.aliases, &s->score, &s->signal.box);
        next = go_to(s, ALIASES);
    }
    return next;
}

static ob_stage find_aliases(ob_search *s)
{
    ob_signal *signal = &s->signal;
    ob_stage next = OB_STAGE_REFINE;
    if (ob_find_aliases(&s->small.aliases, &signal->box, &signal->snr)) {
        ob_copy_bytes(signal->cycles, s->small.aliases.count, sizeof(signal->cycles));
        bool strong = signal->snr > s->threshold;
        if (strong) {
            ob_begin_timing(&s->room.timing, &s->noise.model, &signal->box, false, &signal->shifts,
                            s->shared[2]);
        }
        next = go_to(s, strong ? TIMING : HOLD);
    }
    return next;
}

static ob_stage find_timing(ob_search *s)
{
    ob_signal *signal = &s->signal;
    const ob_timing *timing = &s->room.timing;
    ob_stage next = OB_STAGE_REFINE;
    if (ob_find_timing(&s->room.timing)) {
        if (signal->shifts.active) {
            ob_set_box(&signal->box, &signal->shifts.box);
            signal->snr = ob_sqrt(timing->square);
            signal->penalty = timing->penalty;
        }
        bool hopeless =
            (s->phase == FAINT_TIMING)
            && (ob_sqrt(ob_sub(ob_square(signal->snr), signal->penalty)) < s->loop.floor);
        next = go_to(s, hopeless ? FAINT : HOLD);
    }
    return next;
}

/* Measures the noise again without the signal's own transits, and allows for how few independent
 * boxes that rests on. */
static ob_stage find_significance(ob_search *s)
{
    ob_signal *signal = &s->signal;
    ob_rounds *rounds = &s->rounds;
    int32_t width = s->options.detrend ? ob_cell_of(signal->box.width + (OB_CELL / 2)) : 1;
    width = ob_min(width, s->grid.cells);
    ob_real with = ob_box_variance(&s->noise.model, width * OB_CELL);
    ob_real without = with;
    ob_stage next = OB_STAGE_REFINE;
    if (ob_measure_boxes(&s->noise, width, (width + 2) / 3, OB_HELD, &without)) {
        rounds->freedom = freedom_of(s, s->small.spread.count * ((width + 2) / 3), width);
        ob_real square =
            ob_sub(ob_mul(ob_square(signal->snr), ob_div(with, without)), signal->penalty);
        signal->significance = ob_significance(ob_sqrt(square), rounds->freedom);
        if (signal->significance >= ob_bar(s)) {
            next = leave_for(s, OB_STAGE_MEASURE);
        } else {
            next = (rounds->source == OB_FROM_PAIR) ? ob_take_alone(s) : go_to(s, FAINT);
        }
    }
    return next;
}

ob_stage ob_find_signal(ob_search *s)
{
    ob_stage next;
    switch (s->phase) {
    case TWIN:
        next = find_twin(s);
        break;
    case REFINE:
        next = refine(s);
        break;
    case ALIASES:
        next = find_aliases(s);
        break;
    case TIMING:
    case FAINT_TIMING:
        next = find_timing(s);
        break;
    case HOLD:
        next = go_to(s, ob_hold_signal(s) ? SIGNIFICANCE : HOLD);
        break;
    case SIGNIFICANCE:
        next = find_significance(s);
        break;
    case FAINT:
        next = next_faint_peak(s);
        break;
    default:
        next = hold_alone(s);
        break;
    }
    return next;
}
