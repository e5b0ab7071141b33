/* What each file of the core offers the others. state.h says what a task is. */
#ifndef OB_STAGES_H
#define OB_STAGES_H

#include "ahead.h"
#include "bounds.h"

/* search.c */
void ob_clear_bytes(void *start, size_t size);

/* ingest.c and binning.c: samples to cells. They set the search's status on bad samples. */
bool ob_bin_samples(ob_search *s);
bool ob_ingest(ob_search *s);

/* trend.c */
bool ob_fit_trend(ob_search *s);
bool ob_subtract_trend(ob_search *s);

/* autoregression.c */
bool ob_fit_autoregression(ob_search *s);

/* The prediction-error filter of this order: order + 1 taps, the first of them 1, in Q20. */
static inline const int32_t *ob_filter(const ob_search *s, int32_t order)
{
    return &s->taps[(uint32_t)(order * (order + 1)) / 2U];
}

/* whiten.c: the steps of u = C^-1 x, in order. */
bool ob_link_cells(ob_search *s);
bool ob_innovate(ob_search *s);
bool ob_fill_gaps(ob_search *s);
bool ob_weigh_innovations(ob_search *s, bool measure);
bool ob_sum_filtered(ob_search *s);

/* The inverse variance of a live cell's innovation. */
static inline int32_t ob_innovation_weight(const ob_search *s, int32_t i)
{
    return (int32_t)(((s->cell.weight[i] * s->noise.gain[s->cell.age[i]]) + 0x8000U) >> 16);
}

/* A box that ends where the prefix sums do reads one place beyond. */
static inline void ob_end_sums(ob_search *s, int32_t end)
{
    s->cell.sum[end + 1] = s->cell.sum[end];
    s->cell.weight_sum[end + 1] = s->cell.weight_sum[end];
}

/* noise.c */
bool ob_follow_noise(ob_search *s);
bool ob_measure_boxes(ob_search *s, int32_t width, int32_t stride, uint8_t avoid,
                      ob_real *variance);
ob_real ob_box_variance(const ob_search *s, ob_time width);
ob_real ob_excess_variance(const ob_search *s, ob_time width);

/* spikes.c, deep.c and flares.c */
bool ob_remove_spikes(ob_search *s);
bool ob_mark_deep_dips(ob_search *s);
bool ob_remove_flares(ob_search *s);

/* Whether a box is a dip with sum^2 / weight above the limit. */
static inline bool ob_stands_out(int32_t sum, uint32_t weight, uint32_t limit)
{
    return (sum > 0) && ((uint64_t)ob_times(sum, sum) > ((uint64_t)weight * limit));
}

/* condition.c. With `clean`, outliers are sought too. Held cells stay hidden until released. */
bool ob_condition(ob_search *s, bool clean);
bool ob_release(ob_search *s);

/* box.c */
void ob_walk_begin(ob_walk *walk, ob_time epoch, ob_time period, int64_t frequency, int32_t before,
                   int32_t after);

/* The number of the last event before this cell, counted from the walk's epoch. */
static inline int32_t ob_event_before(const ob_walk *walk, int32_t cell)
{
    return (int32_t)(ob_times(cell * 4, walk->rate) >> 32) >> walk->shift;
}

int32_t ob_walk_take(ob_search *s, ob_walk *walk);
bool ob_score_box(ob_search *s, const ob_box *box, bool by_event);
void ob_drift(const ob_search *s, ob_box *box, ob_time shift);
ob_time ob_first_event(const ob_box *box, ob_time reach);
bool ob_mark_transits(ob_search *s, const ob_box *box, ob_time half_width, bool mask);
ob_time ob_held_half_width(const ob_box *box);
bool ob_hold_signal(ob_search *s);
ob_real ob_solar_duration(const ob_search *s, ob_time period);

/* scan.c and shortlist.c */
bool ob_scan(ob_search *s);
void ob_shortlist_add(ob_search *s, ob_real y1_squared, int32_t column);
bool ob_shortlist_sort(ob_search *s);

/* loop.c: leaves the best template in s->signal. */
bool ob_loop(ob_search *s);

/* refine.c: improves s->signal, holds its transits, and finds its significance. */
bool ob_refine(ob_search *s);

/* recipe.c: the whole search on a random bank, once the cells are there. */
bool ob_follow_recipe(ob_search *s);

static inline int32_t ob_recipe_limit(const ob_grid *grid, const ob_options *options)
{
    return ((options->max_fiducials - 1U) < (uint32_t)grid->visits)
               ? (int32_t)options->max_fiducials
               : grid->visits;
}

/* noncentral.c: the chance that a chi^2 of 4 degrees and non-centrality lambda is above y. */
ob_real ob_noncentral_tail(ob_real y, ob_real lambda);

/* confidence.c */
ob_real ob_threshold(const ob_grid *grid, uint32_t false_alarm);
ob_real ob_significance(ob_real snr, ob_real degrees_of_freedom);
uint32_t ob_confidence(const ob_grid *grid, ob_real significance);

/* fold.c, harmonics.c and fit.c: measurements of the signal in hand. */
bool ob_survey_fold(ob_search *s);
bool ob_measure_sinusoids(ob_search *s);
bool ob_remove_harmonics(ob_search *s);
bool ob_fit(ob_search *s);
ob_real ob_star_flux(const ob_search *s); /* outside the transits, in the unit of the dimming */
void ob_report_fit(const ob_search *s, ob_candidate *candidate);

/* measure.c: runs those in turn. */
bool ob_measure(ob_search *s);

/* vet.c: flags and the verdict, and what the next round must remove. */
ob_real ob_depth_scatter(ob_real squares, ob_real total, ob_real variance, int32_t events);
bool ob_is_periodic(const ob_search *s);
bool ob_is_brief(ob_time duration, ob_time period);
void ob_vet(ob_search *s, ob_candidate *candidate);

#endif
