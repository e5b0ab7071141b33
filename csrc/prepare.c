/* Prepares the star for a round. In this order, because each hides what follows it: its own period,
 * its pulsation lines, and its glitches. */
#include "state.h"

enum {
    MODEL,
    OWN_SPECTRUM,
    OWN_WAVE,
    SUMS,
    OWN_LINE,
    OWN_HARMONICS,
    UNTRENDED,
    SPOTS,
    LINE_SPECTRUM,
    LINES,
    EVENTS,
    SHAPE,
    READY,
    ENOUGH
};

static int32_t begin_events(ob_search *s)
{
    ob_begin_events(&s->room.events, &s->noise.model);
    s->events.count = 0;
    s->rounds.masked = 0;
    return EVENTS;
}

static int32_t begin_spectrum(ob_search *s, bool whitened)
{
    ob_begin_spectrum(&s->room.waves.spectrum, &s->noise.model, whitened, s->shared[0],
                      s->shared[1]);
    s->rounds.index = 0;
    return whitened ? LINE_SPECTRUM : OWN_SPECTRUM;
}

/* A wave with free amplitudes would take each night's mean from nights on the ground. */
static int32_t after_model(ob_search *s)
{
    ob_rounds *rounds = &s->rounds;
    bool continuous = ob_is_continuous(&s->ingest.cells);
    bool own = rounds->wave_due && continuous
               && ob_varies_strongly(&s->noise.model, ob_variability(&s->noise));
    bool lines = (rounds->wave_square > 0) && continuous;
    int32_t next = ENOUGH; /* masks may have left no data */
    rounds->wave_due = false;
    if (s->noise.model.box[0] > 0) {
        next = (own || lines) ? begin_spectrum(s, lines) : begin_events(s);
    }
    return next;
}

/* ---- The star's own period ---- */

static int32_t begin_wave(ob_search *s)
{
    bool any = s->room.waves.spectrum.lines > 0;
    if (any) {
        ob_begin_wave(&s->room.waves.wave, &s->room.waves.spectrum);
    }
    return any ? OWN_WAVE : SUMS;
}

static int32_t name_wave(ob_search *s)
{
    ob_candidate candidate;
    int32_t next = SUMS;
    ob_clear_bytes(&candidate, sizeof(candidate));
    if (ob_vet_wave(&s->room.waves.wave, &candidate)) {
        s->signal.box.period = candidate.period;
        next = ob_is_deep_wave(&candidate) ? OWN_LINE : UNTRENDED;
        next = ob_record(s, &candidate) ? ENOUGH : next;
    }
    return next;
}

/* A lesser wave may be spots, which change, and its star may have planets. So only its broad shape
 * goes, with the part that the trend had followed; and twice, since its harmonics are not
 * orthogonal over a few cycles. */
static bool remove_spots(ob_search *s)
{
    bool finished = ob_remove_wave(&s->noise, s->signal.box.period, OB_SINUSOIDS, OB_DEEP);
    return ob_advance(&s->rounds.index, finished, 1);
}

/* ---- Lines ---- */

static int32_t remove_lines(ob_search *s)
{
    const ob_spectrum *spectrum = &s->room.waves.spectrum;
    bool more = s->rounds.index < ob_clear_lines(spectrum, s->rounds.wave_square);
    if (more && ob_remove_wave(&s->noise, ob_line_period(spectrum, s->rounds.index), 1, OB_DEEP)) {
        s->rounds.index++;
    }
    s->rounds.wave_square = more ? s->rounds.wave_square : 0;
    return more ? LINES : MODEL;
}

/* ---- Lone events ---- */

static void mask_event(ob_search *s, int32_t from, int32_t to)
{
    ob_mask_cells(&s->noise, from - 1, to + 1);
    s->rounds.masked++;
}

/* Whether the star is still over half as low, a quarter of a day after the event has ended. */
static bool stays_low(const ob_search *s, const ob_event *event, bool forwards)
{
    int32_t quarter = ob_clamp(s->grid.day / 4, 1, OB_MAX_WIDTH);
    int32_t from = forwards ? (event->cells.to + quarter) : (event->cells.from - (2 * quarter));
    return ob_scale(ob_mean_residual(&s->noise.model, from, from + quarter), 1)
           > ob_abs(ob_mean_residual(&s->noise.model, event->cells.from, event->cells.to));
}

/* A ramp is masked until it has died away. At a step the trend starts afresh, and the cells go that
 * its spline cannot follow there. */
static void mask_glitch(ob_search *s, const ob_event *event)
{
    const ob_shape *shape = &s->small.shape;
    ob_candidate candidate;
    ob_clear_bytes(&candidate, sizeof(candidate));
    ob_report_glitch(&s->noise.model, event, shape->glitch, &candidate);
    (void)ob_record(s, &candidate);
    int32_t edge = shape->sharp_start ? event->cells.from : event->cells.to;
    int32_t length = ob_tail_widths(ob_sqrt(shape->glitch)) * (event->cells.to - event->cells.from);
    if (stays_low(s, event, shape->sharp_start)) {
        int32_t reach = ob_min(ob_min(2 * s->grid.block, s->grid.day / 2), OB_MAX_WIDTH);
        ob_break_trend(&s->noise, edge);
        mask_event(s, edge - reach, edge + reach);
    } else {
        mask_event(s, edge - (shape->sharp_start ? 0 : length),
                   edge + (shape->sharp_start ? length : 0));
    }
}

static bool may_mask(const ob_search *s) { return s->rounds.pass < OB_MASKING_PASSES; }

static int32_t take_dip(ob_search *s, const ob_event *event)
{
    ob_rounds *rounds = &s->rounds;
    if ((event->square >= rounds->lone_square) && (rounds->lone_rounds == OB_MOST_LONE)
        && may_mask(s)) {
        mask_event(s, event->cells.from, event->cells.to);
        ob_count(&s->result.work.glitches, 1U);
        rounds->lone_dips++;
    } else {
        ob_list_event(&s->events, event);
    }
    return EVENTS;
}

static int32_t next_event(ob_search *s)
{
    ob_event_status status = ob_next_event(&s->room.events);
    int32_t next = EVENTS;
    if (status == OB_EVENT_FOUND) {
        ob_reset_shape(&s->small.shape);
        next = (s->options.detrend && may_mask(s)) ? SHAPE : take_dip(s, &s->room.events.found);
    } else if (status == OB_EVENT_NO_MORE) {
        s->rounds.pass = (s->rounds.masked > 0) ? (s->rounds.pass + 1) : 0;
        next = (s->rounds.masked > 0) ? MODEL : READY;
    } else {
        /* the pass goes on */
    }
    return next;
}

static int32_t judge_shape(ob_search *s)
{
    const ob_event *event = &s->room.events.found;
    int32_t next = SHAPE;
    ob_box box;
    ob_box_of_event(&s->ingest.cells, event, &box);
    if (ob_compare_shapes(&s->small.shape, &s->noise.model, &box, NULL, event->square)) {
        next = EVENTS;
        if (ob_is_echo(&s->small.shape, event)) {
            /* its cause is an event too */
        } else if (ob_is_plain_glitch(&s->small.shape)) {
            mask_glitch(s, event);
        } else {
            (void)take_dip(s, event);
        }
    }
    return next;
}

static int32_t run_phase(ob_search *s)
{
    int32_t next = s->phase;
    switch (s->phase) {
    case MODEL:
        next = ob_fit_model(s, true) ? after_model(s) : next;
        break;
    case OWN_SPECTRUM:
        next = ob_run_spectrum(&s->room.waves.spectrum) ? begin_wave(s) : next;
        break;
    case OWN_WAVE:
        next = ob_follow_wave(&s->room.waves.wave) ? name_wave(s) : next;
        break;
    case SUMS: /* which the spectrum wrote over */
        next = ob_sum_released(&s->noise) ? begin_events(s) : next;
        break;
    case OWN_LINE: /* first, so that it does not leak into the other harmonics */
        next += ob_remove_wave(&s->noise, s->room.waves.wave.box.period, 1, 0U) ? 1 : 0;
        break;
    case OWN_HARMONICS:
        next =
            ob_remove_wave(&s->noise, s->signal.box.period, OB_MOST_HARMONICS, 0U) ? MODEL : next;
        break;
    case SPOTS:
        next = remove_spots(s) ? MODEL : next;
        break;
    case UNTRENDED:
        next += ob_forget_trend(&s->noise) ? 1 : 0;
        break;
    case LINE_SPECTRUM:
        next = ob_run_spectrum(&s->room.waves.spectrum) ? LINES : next;
        break;
    case LINES:
        next = remove_lines(s);
        break;
    case EVENTS:
        next = next_event(s);
        break;
    default:
        next = judge_shape(s);
        break;
    }
    return next;
}

/* A dip that is known not to repeat comes before the scan, whose shortlist it would crowd. */
static ob_stage begin_round(ob_search *s)
{
    ob_stage next = ob_take_lone(s, s->rounds.scan_due ? OB_STAGE_SCAN : OB_STAGE_DONE);
    s->result.work.rounds += (next == OB_STAGE_SCAN) ? 1U : 0U;
    return next;
}

ob_stage ob_prepare_star(ob_search *s)
{
    int32_t phase = run_phase(s);
    ob_stage next = (phase == ENOUGH) ? OB_STAGE_DONE : OB_STAGE_CONDITION;
    s->phase = (phase >= READY) ? 0 : phase;
    return (phase == READY) ? begin_round(s) : next;
}
