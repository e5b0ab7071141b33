/* Watches a search's first round from outside, for pictures. */
#include <math.h>

#include "../state.h"
#include "host.h"

static double value_of(ob_real a) { return ldexp((a & 0x7FFFFF) | 0x800000, (a >> 23) - 151); }

static void record_trend(const ob_search *s, double *trend)
{
    double unit = ldexp(1.0 / s->ingest.cells.mean, -s->ingest.cells.shift);
    const ob_noise_model *model = &s->noise.model;
    for (int32_t time = 0; time < s->grid.span; time++) {
        int32_t i = ob_data_place(model, time);
        trend[time] = (i >= 0) ? 1.0 - (unit * (model->dimming[i] - model->residual[i])) : NAN;
    }
}

/* The y1 of the fiducial that the screen ranks first in the row in hand. */
static double best_of_row(ob_search *s, ob_time period)
{
    const ob_band *band = &s->scan.band;
    const int16_t *terms[OB_MOST_TERMS];
    int32_t columns, best = 0, highest = INT32_MIN;
    int32_t count = ob_row_terms(&s->scan.folding, terms, &columns);
    for (int32_t j = 0; j < columns; j++) {
        int32_t sum = 0;
        for (int32_t k = 0; k < count; k++) {
            sum += terms[k][j];
        }
        /* A fiducial that meets no data sums to 0, which is above most others. */
        sum = (sum == 0) ? INT32_MIN : sum;
        best = (sum > highest) ? j : best;
        highest = ob_max(sum, highest);
    }
    ob_time start = ((s->grid.span / 2) + (best * band->stride)) * OB_CELL;
    ob_box box = {start + (band->width * (OB_CELL / 2)), period, band->width * OB_CELL};
    while (!ob_score_box(&s->score, &box, OB_NO_BAR)) {
    }
    return (s->score.snr > 0) ? value_of(s->score.snr) : 0.0;
}

/* Takes the scan's place for the rows that it has planned. */
static uint32_t trace_rows(ob_search *s, double *periods, double *snr)
{
    ob_folding *f = &s->scan.folding;
    uint32_t rows = 0U;
    f->batch = 1;
    f->limit = INT16_MAX;
    while (f->row < f->rows.to) {
        if ((f->level == f->levels) && (f->column == 0)) {
            ob_time period = ob_row_period(f->band, f->row);
            periods[rows] = ldexp((double)period, -32);
            snr[rows++] = best_of_row(s, period);
        }
        (void)ob_fold_rows(f);
    }
    return rows;
}

/* After the paper's recipe: each row's best S/N in the compressed data, at any depth. */
static uint32_t trace_recipe(const ob_search *s, double *periods, double *snr)
{
    const uint32_t *sums = s->room.paper.sums;
    uint32_t rows = 0U;
    for (int32_t b = 0; b < s->grid.bands; b++) {
        ob_band band;
        int64_t index = ob_first_entry(s->bank, b);
        ob_read_band(s->bank, b, &band);
        for (int32_t row = 0; row < band.rows; row++, rows++) {
            periods[rows] = ldexp((double)ob_row_period(&band, row), -32);
            snr[rows] = 0.0;
            for (uint32_t j = 0U; (j < band.count) && (index < s->room.paper.bank.templates);
                 j++, index++) {
                snr[rows] = fmax(snr[rows], (int32_t)sums[3 * index]
                                                / (8.0 * sqrt(sums[(3 * index) + 1] + 1.0)));
            }
        }
    }
    return rows;
}

uint32_t ob_trace(ob_search *search, double *trend, double *periods, double *snr)
{
    uint32_t rows = 0U;
    /* The first phase of a round fits the noise model; later ones may subtract the star's waves. */
    while ((search->stage <= OB_STAGE_CONDITION) && (search->phase == 0)
           && (ob_step(search, 1U) == OB_BUSY)) {
    }
    if (search->status == OB_BUSY) {
        record_trend(search, trend);
    }
    search->options.max_planets = OB_MAX_PLANETS;
    while ((search->stage != OB_STAGE_SCAN) && (ob_step(search, 1U) == OB_BUSY)) {
    }
    if (search->stage == OB_STAGE_SCAN) {
        if (ob_is_random(search->bank)) {
            while (ob_step(search, UINT32_MAX) == OB_BUSY) {
            }
            return trace_recipe(search, periods, snr);
        }
    }
    while (search->stage == OB_STAGE_SCAN) {
        if (search->scan.phase == OB_SCAN_ROWS) {
            rows += trace_rows(search, &periods[rows], &snr[rows]);
        }
        (void)ob_step(search, 1U);
    }
    return rows;
}
