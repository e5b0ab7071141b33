/* Iterates until confident: the paper's numerical recipe, best fiducial first. */
#include "loop.h"

#define UNIT_ENTRIES 64
#define GRAM_BITS 15

enum { START, VISIT, PROJECT, FILTER, SCORE };

static ob_real amplitude(const ob_loop *loop) { return ob_max(loop->scan->needed, loop->snr); }

static void set_best(ob_loop *loop, ob_real snr)
{
    loop->snr = snr;
    loop->bar = ob_bar_of(loop->noise, ob_square(ob_max(loop->floor, snr)));
    loop->least_y1 =
        ((loop->scan->switched_off & OB_NO_STOP) != 0U) ? 0 : ob_least_y1(amplitude(loop));
}

/* Takes the next fiducial. False if the loop is over. */
static bool take_fiducial(ob_loop *loop)
{
    const ob_scan *scan = loop->scan;
    bool has_next = loop->visit < scan->kept;
    bool go_on = has_next && (scan->shortlist[loop->visit].y1 > loop->least_y1);
    if (go_on) {
        ob_read_band(scan->bank, ob_band_of(&scan->shortlist[loop->visit]), &loop->band);
        ob_fiducial_box(scan, loop->visit, &loop->fiducial);
        ob_count(&loop->work->fiducials, 1U);
        if (scan->shortlist[loop->visit].y1 > loop->snr) {
            /* A fiducial is a box too, and the scan has scored it. */
            set_best(loop, scan->shortlist[loop->visit].y1);
            ob_set_box(&loop->best, &loop->fiducial);
        }
        loop->visit++;
    } else if (loop->work->rounds == 1U) {
        bool confident = has_next || (scan->kept < scan->grid->visits);
        loop->work->stop = confident ? OB_STOP_CONFIDENT : OB_STOP_LIMIT;
    } else {
        /* only the first round's stop is reported */
    }
    return go_on;
}

static void begin_projection(ob_loop *loop)
{
    ob_time start = (loop->fiducial.epoch - (loop->fiducial.width >> 1)) + (OB_CELL / 2);
    ob_walk_begin(&loop->score->walk, start, loop->fiducial.period, 0, loop->band.width);
    for (int32_t m = 0; m < 4; m++) {
        loop->sums.raw[m] = 0;
        loop->sums.total[m] = 0;
        loop->sums.gram[m] = 0;
    }
}

/* Splits each transit into quarters and sums the data (`raw`) and the weights (`total`) along the
 * four derivatives: depth ++++, epoch --++, duration -++-, and period, which is epoch times the
 * time from the middle of the span. `gram` holds the weights' other sums. */
static void project(ob_loop *loop)
{
    int32_t cells = loop->noise->grid->cells, width = loop->band.width;
    int32_t quarter = (width + 2) >> 2;
    int32_t span = loop->noise->grid->span, slope = 0x10000000 / span;
    int32_t count = ob_walk_take(&loop->score->walk, loop->noise->cells, loop->score->ticks);
    ob_projection *sums = &loop->sums;
    sums->width = width;
    for (int32_t k = OB_VECTOR_KERNEL(loop->score, project, 0, count, sums); k < count; k++) {
        int32_t start = loop->score->ticks[k] >> 8;
        int32_t edge[5], u[4], w[4];
        edge[0] = ob_clamp(start, 0, cells);
        edge[1] = ob_clamp(start + ob_min(quarter, width >> 1), 0, cells);
        edge[2] = ob_clamp(start + (width >> 1), 0, cells);
        edge[3] = ob_clamp((start + width) - quarter, 0, cells);
        edge[4] = ob_clamp(start + width, 0, cells);
        for (int32_t j = 0; j < 4; j++) {
            u[j] = (int32_t)(loop->noise->u_sum[edge[j + 1]] - loop->noise->u_sum[edge[j]]);
            w[j] =
                (int32_t)(loop->noise->weight_sum[edge[j + 1]] - loop->noise->weight_sum[edge[j]]);
        }
        int32_t time = ((ob_time_of_place(loop->noise->cells, edge[2]) - (span / 2)) * slope)
                       >> (27 - OB_LEVER_BITS);
        int32_t u_epoch = (u[2] + u[3]) - (u[0] + u[1]);
        int32_t w_depth = w[0] + w[1] + w[2] + w[3];
        int32_t w_epoch = (w[2] + w[3]) - (w[0] + w[1]);
        int32_t w_both = (w[0] + w[2]) - (w[1] + w[3]);
        sums->raw[0] += (u[0] + u[1]) + (u[2] + u[3]);
        sums->raw[1] += u_epoch;
        sums->raw[2] += (u[1] + u[2]) - (u[0] + u[3]);
        sums->raw[3] += (int64_t)u_epoch * time;
        sums->total[0] += w_depth;
        sums->total[1] += w_epoch;
        sums->total[2] += (w[1] + w[2]) - (w[0] + w[3]);
        sums->total[3] += (int64_t)w_epoch * time;
        sums->gram[0] += w_both;
        sums->gram[1] += (int64_t)w_depth * time;
        sums->gram[2] += (int64_t)w_both * time;
        sums->gram[3] += ob_times(w_depth, time * time);
    }
}

/* The vectors' products, scaled so that the first one's square has GRAM_BITS at most. */
static void scale_products(const ob_loop *loop, int32_t shift, int32_t (*gram)[4])
{
    /* A product, since a 64-bit shift by a variable may be a call into libgcc. */
    int32_t scale = 0x100000 >> shift;
    for (int32_t m = 0; m < 4; m++) {
        int32_t own = (int32_t)((loop->sums.gram[m] * scale) >> 20);
        gram[m][0] = (int32_t)((loop->sums.total[m] * scale) >> 20);
        gram[m][m] = gram[0][0];
        gram[(m > 0) ? 3 : 2][ob_max(m, 1)] = own;
    }
}

/* The paper's Gram-Schmidt (its equation for b_m), under this star's weights. Each vector in turn
 * is taken out of the later ones. `variance` is that of the data per unit weight. */
static void orthonormalise(ob_loop *loop, ob_real variance, ob_real *y)
{
    int32_t shift = ob_max((ob_bits((uint32_t)(loop->sums.total[0] >> 4)) + 4) - GRAM_BITS, 0);
    int32_t gram[4][4];
    int64_t *raw = loop->sums.raw;
    scale_products(loop, shift, gram);
    raw[3] >>= OB_LEVER_BITS;
    for (int32_t m = 0; m < 4; m++) {
        gram[3][m] >>= (m < 3) ? OB_LEVER_BITS : (2 * OB_LEVER_BITS);
    }
    for (int32_t m = 0; m < 4; m++) {
        /* What is left of a vector that the earlier ones hold is rounding. */
        int32_t square = (gram[m][m] > ((gram[0][0] >> 11) + 4)) ? gram[m][m] : 0;
        for (int32_t n = m + 1; (n < 4) && (square > 0); n++) {
            int32_t share = (ob_clamp(gram[n][m], -0xFFFF, 0xFFFF) * 0x4000) / square;
            raw[n] -= (raw[m] * share) >> 14;
            for (int32_t k = m + 1; k <= n; k++) {
                gram[n][k] -= (int32_t)(ob_times(share, gram[k][m]) >> 14);
            }
        }
        if ((m == 0) && !loop->noise->detrend) {
            /* The star's level was taken from the same data. That shortens this vector alone. */
            square -=
                (square * (int32_t)(ob_share_of_weight(loop->noise, loop->sums.total[0]) >> 1))
                >> 15;
        }
        y[m] = ob_div(ob_int64(raw[m]), ob_sqrt(ob_mul(ob_fixed(square, -shift), variance)));
    }
}

/* In red noise the difference of a box's halves has more variance than their sum, and D holds less
 * well. So the tests widen by the ratio of the variances, not just by its root. */
static void look_up(ob_loop *loop)
{
    ob_real y[4];
    int32_t whole = ob_relative_variance(loop->noise, loop->fiducial.width);
    int32_t half = ob_relative_variance(loop->noise, loop->fiducial.width >> 1);
    ob_real spread = ob_ratio(ob_max((2 * half) - whole, whole), whole);
    orthonormalise(loop, ob_box_variance(loop->noise, loop->fiducial.width), y);
    loop->window.switched_off = loop->scan->switched_off;
    ob_open_window(&loop->window, &loop->band, y, spread, amplitude(loop),
                   &loop->work->comparisons);
}

static void place_template(ob_loop *loop, const ob_entry *entry)
{
    const ob_box *fiducial = &loop->fiducial;
    int32_t width = loop->band.width;
    ob_set_box(&loop->trial, fiducial);
    ob_drift(loop->noise->grid, &loop->trial, (entry->drift * width) * (OB_CELL / 128));
    loop->trial.epoch += (entry->epoch * width) * (OB_CELL / 128);
    loop->trial.width = ob_clamp_width((entry->duration * width) * (OB_CELL / 256));
}

/* Goes through the window until a template passes. */
static int32_t filter(ob_loop *loop)
{
    ob_window *w = &loop->window;
    int32_t from = w->entries.from, to = ob_min(from + UNIT_ENTRIES, w->entries.to);
    int32_t next = FILTER;
    w->entries.from = OB_VECTOR_KERNEL(loop->score, pass_entries, from, to, w);
    do {
        ob_entry entry;
        if (!ob_take_entry(w, &entry)) {
            next = VISIT;
        } else if (ob_passes_filter(w, &entry)) {
            place_template(loop, &entry);
            ob_count(&loop->work->templates, 1U);
            next = SCORE;
        } else {
            /* on to the next */
        }
    } while ((next == FILTER) && (w->entries.from <= to));
    ob_count(&loop->work->window, (uint32_t)w->entries.from - (uint32_t)from);
    return next;
}

void ob_reset_loop(ob_loop *loop, ob_real threshold)
{
    loop->phase = 0;
    /* Refinement and the second look at the noise raise a template's S/N by up to a fifth. */
    loop->floor = ob_percent(threshold, loop->noise->detrend ? 83 : 88);
}

bool ob_run_loop(ob_loop *loop)
{
    bool done = false;
    switch (loop->phase) {
    case START:
        loop->visit = 0;
        set_best(loop, 0);
        loop->phase = VISIT;
        break;
    case VISIT:
        done = !take_fiducial(loop);
        if (done) {
            loop->phase = START;
        } else {
            begin_projection(loop);
            loop->phase = PROJECT;
        }
        break;
    case PROJECT:
        project(loop);
        if (loop->score->walk.done) {
            look_up(loop);
            loop->phase = FILTER;
        }
        break;
    case FILTER:
        loop->phase = filter(loop);
        break;
    default:
        /* MOPED misranks peaks far from its fiducial, so the full data have the last word. */
        if (ob_score_box(loop->score, &loop->trial, loop->bar)) {
            if (loop->snr < loop->score->snr) {
                set_best(loop, loop->score->snr);
                ob_raise_amplitude(&loop->window, amplitude(loop));
                ob_set_box(&loop->best, &loop->trial);
            }
            loop->phase = FILTER;
        }
        break;
    }
    return done;
}
