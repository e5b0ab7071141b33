/* Looks at the other phases of the candidate's period, with its own transits hidden. */
#include "../bank/bank.h"
#include "measure.h"

#define SNR_BITS 8
#define SNR_ONE 256

enum { BEGIN, SCORE, SECONDARY };

ob_real ob_depth_scatter(ob_real squares, ob_real total, ob_real variance, int32_t events)
{
    ob_real allowed = ob_add(ob_int(events + 3), ob_sqrt(ob_int(18 * ob_max(events - 1, 0))));
    return ob_sqrt(ob_div(ob_sub(ob_sub(squares, total), ob_mul(allowed, variance)), total));
}

static void begin(ob_fold *fold, const ob_box *box)
{
    fold->start = box->width + (box->width >> 1);
    fold->step = ob_clamp_width((box->width >> 26) * (OB_CELL / OB_TICKS_PER_CELL));
    fold->phases = 0;
    if (!ob_is_lone(box) && (box->period > (2 * fold->start))) {
        ob_real steps = ob_ratio64(box->period - (2 * fold->start), fold->step);
        fold->phases = ob_to_fixed(steps, 0) + 1;
    }
    fold->first = box->epoch + fold->start;
    fold->near =
        ob_min(((int32_t)(fold->start >> 24) / (int32_t)(fold->step >> 24)) + 1, OB_NEAR_PHASES);
    fold->top_square = -OB_INFINITY;
    fold->earlier = 0;
    fold->independent = 0;
    fold->index = 0;
    fold->top = 0;
    fold->tertiary = 0;
    fold->brightest = 0;
    fold->snr = 0;
    fold->scatter = 0;
    fold->noise = OB_WHOLE(1);
    fold->weight = 0;
    fold->events =
        (fold->phases > 0) ? (fold->score->noise->grid->span / ob_cell_of(box->period)) : 0;
    ob_set_box(&fold->secondary, box);
    ob_spread_clear(fold->spread);
}

OB_OUT_OF_LINE static bool score_phase(ob_fold *fold, int32_t index, int32_t bar)
{
    fold->secondary.epoch = fold->first + (index * fold->step);
    return ob_score_box(fold->score, &fold->secondary, bar);
}

/* The tertiary is the strongest dip that is clear of the secondary. */
void ob_note_phase(ob_fold *fold, int32_t index, const ob_dip *dip)
{
    ob_real square = ob_dip_square(fold->score->noise, dip, fold->secondary.width, OB_NO_BAR);
    ob_real *oldest = &fold->recent[index % fold->near];
    if (index >= fold->near) {
        fold->earlier = ob_max(fold->earlier, *oldest);
    }
    *oldest = square;
    if (square > fold->top_square) {
        fold->top = index;
        fold->top_square = square;
        fold->tertiary = fold->earlier;
    }
    fold->tertiary =
        ((index - fold->top) >= fold->near) ? ob_max(fold->tertiary, square) : fold->tertiary;
    fold->brightest = ob_max(fold->brightest, -square);
    if (dip->weight > 0) {
        ob_spread_count(fold->spread, SNR_ONE, ob_real_level(ob_abs(square)));
    }
}

/* Where the events are few, a unit takes several phases. */
static bool score_phases(ob_fold *fold)
{
    bool finished = true;
    bool few = fold->events < OB_UNIT_EVENTS;
    int32_t to = ob_min(fold->index + (few ? OB_LANES : 1), fold->phases);
    int32_t j = few ? OB_VECTOR_KERNEL(fold, score_phases, fold->index, to, NULL) : fold->index;
    while ((j < to) && (finished || few)) {
        finished = score_phase(fold, j, INT32_MAX);
        if (finished) {
            ob_note_phase(fold, j, &fold->score->dip);
            j++;
        }
    }
    fold->index = j;
    return j == fold->phases;
}

/* A secondary eclipse is in every orbit. Another planet that drifts through this phase is not. */
static bool measure_secondary(ob_fold *fold)
{
    const ob_score *score = fold->score;
    bool finished = score_phase(fold, fold->top, OB_BY_EVENT);
    if (finished) {
        ob_real apart = ob_ratio64(fold->step, fold->secondary.width);
        fold->independent = ob_to_fixed(ob_mul_int(apart, fold->spread->count), 0);
        fold->noise = ob_scale(ob_sqrt(ob_spread_median(fold->spread)), -SNR_BITS);
        ob_real total = ob_div(ob_square(ob_int64(score->dip.sum)), ob_int64(score->dip.weight));
        fold->snr = score->snr;
        fold->weight = score->dip.weight;
        fold->events = score->events;
        fold->scatter = ob_depth_scatter(score->squares, total,
                                         ob_box_variance(fold->score->noise, fold->secondary.width),
                                         score->events);
    }
    return finished;
}

bool ob_survey_fold(ob_fold *fold, const ob_box *box)
{
    bool finished = true;
    if (fold->phase == BEGIN) {
        begin(fold, box);
    } else if (fold->phase == SCORE) {
        finished = score_phases(fold);
    } else {
        finished = measure_secondary(fold);
    }
    return ob_advance(&fold->phase, finished, (fold->phases > 0) ? SECONDARY : BEGIN);
}
