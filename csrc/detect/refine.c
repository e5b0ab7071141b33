/* Takes the best template off the bank's grid: climbs to its peak, and settles which multiple of
 * the period is meant. */
#include "refine.h"

#define MOVES 10
#define BEYOND_RANGE 6 /* in chi^2: what a multiple must gain to leave the periods asked for */

enum { BEGIN, CLIMB, STRETCH, ALIAS, DONE };

static void begin_climb(ob_refine *refine)
{
    const ob_box *box = &refine->box;
    ob_real solar = ob_solar_duration(refine->noise->grid, box->period);
    ob_time widest = ob_to_fixed64(ob_mul(solar, ob_fixed(refine->noise->grid->longest, 16)), 33);
    ob_time narrowest =
        ob_to_fixed64(ob_mul(solar, ob_fixed(refine->noise->grid->shortest, 16)), 32);
    ob_time room = box->period >> 2;
    refine->widest = ob_clamp_width((widest < room) ? widest : room);
    refine->narrowest = ob_clamp64(narrowest, OB_CELL, refine->widest);
    refine->step = box->width >> 3;
    refine->move = 0;
    refine->moves = 0;
    refine->failures = 0;
}

/* Each move shifts the ingress, the egress, or the transits at one or both ends of the span. */
static void make_move(ob_refine *refine)
{
    static const int8_t moves[MOVES / 2][3] = {
        {2, 0, 0}, {0, 0, 3}, {1, 2, 0}, {1, -2, 0}, {0, 3, 0}};
    const ob_box *box = &refine->box;
    const int8_t *move = moves[refine->move / 2];
    ob_time step = ((refine->move % 2) == 0) ? (refine->step >> 1) : -(refine->step >> 1);
    ob_time span = refine->noise->grid->span * OB_CELL;
    refine->trial.epoch = ob_clamp64(box->epoch + (move[0] * step), -span, 2 * span);
    refine->trial.width =
        ob_clamp64(box->width + (move[1] * step), refine->narrowest, refine->widest);
    refine->trial.period = box->period;
    ob_drift(refine->noise->grid, &refine->trial, move[2] * step);
}

static void adopt(ob_refine *refine, const ob_box *box, ob_real snr)
{
    ob_set_box(&refine->box, box);
    refine->snr = snr;
    refine->bar = ob_bar_of(refine->noise, ob_square(ob_max(snr, 0)));
}

/* A pattern search: repeat a move while it helps, and halve the step when none does. */
static bool climb(ob_refine *refine)
{
    make_move(refine);
    if (ob_score_box(refine->score, &refine->trial, refine->bar)) {
        refine->moves++;
        if (refine->snr < refine->score->snr) {
            adopt(refine, &refine->trial, refine->score->snr);
            refine->failures = 0;
        } else {
            refine->move = (refine->move + 1) % MOVES;
            refine->failures++;
        }
        if (refine->failures == MOVES) {
            refine->failures = 0;
            refine->step >>= 1;
        }
    }
    return !refine->score->active
           && (((refine->step * 48) < refine->box.width) || (refine->moves == OB_MOST_TRIALS));
}

/* Where the noise model sees mostly edges, a box with one edge right is a peak of its own. So each
 * edge in turn is kept while the other goes through every duration. */
static int32_t stretch(ob_refine *refine)
{
    int32_t next = STRETCH;
    ob_set_box(&refine->trial, &refine->anchor);
    refine->trial.width = refine->step;
    ob_time shift = (refine->step - refine->anchor.width) / 2;
    refine->trial.epoch += (refine->move == 0) ? shift : -shift;
    if (ob_score_box(refine->score, &refine->trial, refine->bar)) {
        if (refine->snr < refine->score->snr) {
            adopt(refine, &refine->trial, refine->score->snr);
            refine->moves++;
        }
        refine->move = 1 - refine->move;
        refine->step += (refine->move == 0) ? (OB_CELL + (refine->step >> 4)) : 0;
        if (refine->step > refine->widest) {
            next = (refine->moves > 0) ? CLIMB : ALIAS;
            begin_climb(refine);
        }
    }
    return next;
}

/* A peak is stretched once, if it matters, and then tried at other periods. */
static int32_t after_climb(ob_refine *refine)
{
    int32_t next = (refine->changes == OB_MOST_CHANGES) ? DONE : ALIAS;
    if (!refine->stretched && refine->noise->detrend && (refine->snr > refine->threshold)) {
        ob_set_box(&refine->anchor, &refine->box);
        refine->stretched = true;
        refine->step = refine->narrowest;
        refine->move = 0;
        refine->moves = 0;
        next = (next == ALIAS) ? STRETCH : next;
    }
    return next;
}

/* Tries fractions of the period, then multiples at each of their phases. A fraction wins if the
 * transits that it adds are seen. If they all fall in gaps, the longer period stands, as far as the
 * bank's range goes. */
static int32_t try_alias(ob_refine *refine)
{
    static const int8_t aliases[OB_ALIASES][3] = {{1, 2, 0}, {1, 3, 0}, {1, 5, 0},
                                                  {1, 7, 0}, {2, 1, 0}, {2, 1, -1},
                                                  {3, 1, 0}, {3, 1, 1}, {3, 1, -1}};
    const ob_box *box = &refine->box;
    const int8_t *alias = aliases[refine->alias];
    int32_t next = ALIAS;
    ob_set_box(&refine->trial, box);
    refine->trial.period =
        (alias[1] == 1) ? (box->period * alias[0]) : ob_fraction_of(box->period, alias[1]);
    refine->trial.epoch += alias[2] * box->period;
    bool allowed = ob_is_possible(refine->noise->grid, &refine->trial);
    if (!allowed || ob_score_box(refine->score, &refine->trial, refine->bar / 2)) {
        int32_t margin =
            (refine->trial.period > refine->noise->grid->period_max) ? BEYOND_RANGE : -1;
        ob_real needed = ob_add(ob_square(refine->snr), ob_int((alias[0] == 1) ? 2 : margin));
        refine->alias++;
        if (allowed && (refine->score->snr > 0) && (needed < ob_square(refine->score->snr))) {
            adopt(refine, &refine->trial, refine->score->snr);
            begin_climb(refine);
            refine->changes++;
            refine->alias = 0;
            next = CLIMB;
        } else if (refine->alias == OB_ALIASES) {
            next = DONE;
        } else {
            /* on to the next */
        }
    }
    return next;
}

void ob_reset_refine(ob_refine *refine, ob_real threshold)
{
    refine->phase = 0;
    refine->threshold = threshold;
}

bool ob_run_refine(ob_refine *refine, const ob_box *start, ob_real snr)
{
    switch (refine->phase) {
    case BEGIN:
        refine->alias = 0;
        refine->changes = 0;
        refine->stretched = false;
        adopt(refine, start, snr);
        begin_climb(refine);
        refine->phase = CLIMB;
        break;
    case CLIMB:
        if (climb(refine)) {
            refine->phase = after_climb(refine);
        }
        break;
    case STRETCH:
        refine->phase = stretch(refine);
        break;
    default:
        refine->phase = try_alias(refine);
        break;
    }
    return ob_advance(&refine->phase, refine->phase == DONE, DONE);
}
