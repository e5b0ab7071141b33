/* Takes the best template off the bank's grid: climbs to its peak, settles which multiple of the
 * period is meant, and finds how significant it is. */
#include "stages.h"

#define MOVES 10
#define CLEAR_EVENT_SQUARE 27

enum { BEGIN, CLIMB, STRETCH, ALIAS, HOLD, SIGNIFICANCE, FALL_BACK, HOLD_ALONE };

static void begin_climb(ob_search *s)
{
    ob_refine_state *refine = &s->refine;
    const ob_box *box = &s->signal.box;
    ob_real solar = ob_solar_duration(s, box->period);
    ob_time widest = ob_to_fixed64(ob_mul(solar, ob_fixed(s->grid.longest, 16)), 33);
    ob_time narrowest = ob_to_fixed64(ob_mul(solar, ob_fixed(s->grid.shortest, 16)), 32);
    ob_time room = box->period / 4;
    refine->widest = ob_clamp64((widest < room) ? widest : room, OB_CELL, OB_MAX_WIDTH * OB_CELL);
    refine->narrowest = ob_clamp64(narrowest, OB_CELL, refine->widest);
    refine->step = box->width / 8;
    refine->move = 0;
    refine->moves = 0;
    refine->failures = 0;
}

/* Each move shifts the ingress, the egress, or the transits at one or both ends of the span. */
static void make_move(ob_search *s)
{
    static const int8_t moves[MOVES / 2][3] = {
        {2, 0, 0}, {0, 0, 3}, {1, 2, 0}, {1, -2, 0}, {0, 3, 0}};
    ob_refine_state *refine = &s->refine;
    const ob_box *box = &s->signal.box;
    const int8_t *move = moves[refine->move / 2];
    ob_time step = ((refine->move % 2) == 0) ? (refine->step / 2) : -(refine->step / 2);
    ob_time span = s->grid.cells * OB_CELL;
    refine->trial.epoch = ob_clamp64(box->epoch + (move[0] * step), -span, 2 * span);
    refine->trial.width =
        ob_clamp64(box->width + (move[1] * step), refine->narrowest, refine->widest);
    refine->trial.period = box->period;
    ob_drift(s, &refine->trial, move[2] * step);
}

static void adopt_trial(ob_search *s)
{
    ob_set_box(&s->signal.box, &s->refine.trial);
    s->signal.snr = s->score.snr;
}

/* A pattern search: repeat a move while it helps, and halve the step when none does. */
static bool climb(ob_search *s)
{
    ob_refine_state *refine = &s->refine;
    make_move(s);
    if (ob_score_box(s, &refine->trial, false)) {
        refine->moves++;
        if (s->signal.snr < s->score.snr) {
            adopt_trial(s);
            refine->failures = 0;
        } else {
            refine->move = (refine->move + 1) % MOVES;
            refine->failures++;
        }
        if (refine->failures == MOVES) {
            refine->failures = 0;
            refine->step /= 2;
        }
    }
    return !s->score.active
           && (((refine->step * 48) < s->signal.box.width) || (refine->moves == OB_MOST_TRIALS));
}

/* Where the noise model sees mostly edges, a box with one edge right is a peak of its own. So each
 * edge in turn is kept while the other goes through every duration. */
static int32_t stretch(ob_search *s)
{
    ob_refine_state *refine = &s->refine;
    int32_t next = STRETCH;
    ob_set_box(&refine->trial, &refine->anchor);
    refine->trial.width = refine->step;
    refine->trial.epoch +=
        ((refine->move == 0) ? 1 : -1) * ((refine->step - refine->anchor.width) / 2);
    if (ob_score_box(s, &refine->trial, false)) {
        if (s->signal.snr < s->score.snr) {
            adopt_trial(s);
            refine->moves++;
        }
        refine->move = 1 - refine->move;
        refine->step += (refine->move == 0) ? (OB_CELL + (refine->step / 16)) : 0;
        if (refine->step > refine->widest) {
            next = (refine->moves > 0) ? CLIMB : ALIAS;
            begin_climb(s);
        }
    }
    return next;
}

/* A peak is stretched once, if it matters, and then tried at other periods. */
static int32_t after_climb(ob_search *s)
{
    ob_refine_state *refine = &s->refine;
    int32_t next = (refine->changes == OB_MOST_CHANGES) ? HOLD : ALIAS;
    if (!refine->stretched && s->options.detrend && (s->signal.snr > s->threshold)) {
        ob_set_box(&refine->anchor, &s->signal.box);
        refine->stretched = true;
        refine->step = refine->narrowest;
        refine->move = 0;
        refine->moves = 0;
        next = (next == ALIAS) ? STRETCH : next;
    }
    return next;
}

/* Tries fractions of the period, then multiples at each of their phases. A fraction wins if the
 * transits that it adds are seen. If they all fall in gaps, the longer period stands. */
static int32_t try_alias(ob_search *s)
{
    static const int8_t aliases[OB_ALIASES][3] = {{1, 2, 0}, {1, 3, 0}, {1, 5, 0},
                                                  {1, 7, 0}, {2, 1, 0}, {2, 1, -1},
                                                  {3, 1, 0}, {3, 1, 1}, {3, 1, -1}};
    ob_refine_state *refine = &s->refine;
    const ob_box *box = &s->signal.box;
    const int8_t *alias = aliases[refine->alias];
    int32_t next = ALIAS;
    ob_set_box(&refine->trial, box);
    refine->trial.period =
        (alias[1] == 1) ? (box->period * alias[0]) : ob_invert(ob_invert(box->period) * alias[1]);
    refine->trial.epoch += alias[2] * box->period;
    bool allowed = (refine->trial.period >= s->grid.period_min)
                   && (refine->trial.period <= s->grid.period_max)
                   && (refine->trial.period >= (4 * box->width));
    if (!allowed || ob_score_box(s, &refine->trial, false)) {
        ob_real needed = ob_add(ob_square(s->signal.snr), ob_int((alias[0] == 1) ? 2 : -1));
        ob_real tie = ob_sub(ob_square(s->signal.snr), OB_WHOLE(2));
        bool fraction_ties = allowed && (alias[0] == 1) && (tie < ob_square(s->score.snr));
        s->signal.has_alias = fraction_ties || ((refine->alias > 0) && s->signal.has_alias);
        refine->alias++;
        if (allowed && (s->score.snr > 0) && (needed < ob_square(s->score.snr))) {
            adopt_trial(s);
            begin_climb(s);
            refine->changes++;
            refine->alias = 0;
            next = CLIMB;
        } else if (refine->alias == OB_ALIASES) {
            next = HOLD;
        } else {
            /* on to the next */
        }
    }
    return next;
}

/* Measures the noise again without the signal's own transits, and allows for how few
 * independent boxes that rests on. */
static bool find_significance(ob_search *s)
{
    ob_signal *signal = &s->signal;
    int32_t width = s->options.detrend ? ob_cell_of(signal->box.width + (OB_CELL / 2)) : 1;
    width = ob_min(width, s->grid.cells);
    ob_real with = ob_box_variance(s, width * OB_CELL);
    ob_real without = with;
    bool finished = ob_measure_boxes(s, width, (width + 2) / 3, OB_HELD, &without);
    if (finished) {
        /* Overlapping boxes hold half as much again as boxes end to end. */
        ob_real boxes = ob_int(ob_times(ob_max(s->spread.count, 16), (width + 2) / 3));
        signal->freedom = (width == 1) ? boxes : ob_mul(boxes, ob_ratio(3, 2 * width));
        signal->significance =
            ob_significance(ob_mul(signal->snr, ob_sqrt(ob_div(with, without))), signal->freedom);
    }
    return finished;
}

/* A signal below the threshold ends the search, unless it rests on one clear event. That may be a
 * transit by itself, and its pairings with noise may have crowded a planet off the shortlist. */
static bool fall_back(ob_search *s)
{
    ob_signal *signal = &s->signal;
    signal->worth_measuring = signal->significance >= s->threshold;
    bool finished = signal->worth_measuring || ob_score_box(s, &signal->box, true);
    if (finished && !signal->worth_measuring
        && (s->score.top_square
            > ob_mul(ob_box_variance(s, signal->box.width), OB_WHOLE(CLEAR_EVENT_SQUARE)))) {
        signal->box.epoch = s->score.top_epoch;
        signal->box.period = OB_ONCE;
        signal->worth_measuring = true;
    }
    return finished;
}

bool ob_refine(ob_search *s)
{
    ob_refine_state *refine = &s->refine;
    bool finished = false;
    switch (refine->phase) {
    case BEGIN:
        refine->alias = 0;
        refine->changes = 0;
        refine->stretched = false;
        s->signal.holds = 0;
        begin_climb(s);
        finished = true;
        break;
    case CLIMB:
        if (climb(s)) {
            refine->phase = after_climb(s);
        }
        break;
    case STRETCH:
        refine->phase = stretch(s);
        break;
    case ALIAS:
        refine->phase = try_alias(s);
        break;
    case HOLD:
        s->signal.ingress = s->signal.box.width / 8;
        finished = ob_hold_signal(s);
        break;
    case SIGNIFICANCE:
        finished = find_significance(s);
        break;
    case FALL_BACK:
        finished = fall_back(s);
        break;
    default:
        finished = (s->signal.box.period != OB_ONCE) || ob_hold_signal(s);
        break;
    }
    return ob_advance(&refine->phase, finished, HOLD_ALONE);
}
