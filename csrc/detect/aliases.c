/* The transits on either side of the longest gap fix two times. Any whole number of cycles between
 * those is a period; this tries the numbers next to the signal's own, and its multiples. */
#include "aliases.h"

#define FITS_AS_WELL 9  /* in chi^2: three deviations */
#define MOST_MISSES 2   /* counts in a row that fit worse end a series of neighbours */
#define FEW_MULTIPLES 7 /* are tried for a signal of more than three transits */
#define MOST_CYCLES 0xFFFF

enum { SPLIT, TRY };
enum { MORE, FEWER, MULTIPLES };

void ob_begin_aliases(ob_aliases *a, ob_score *score, const ob_box *box)
{
    ob_clear_bytes(a, sizeof(*a));
    a->score = score;
    a->phase = SPLIT;
    a->trial.epoch = ob_first_event(box, box->width);
    a->trial.width = box->width;
    a->at = a->trial.epoch;
}

/* Finds the longest gap, and the middle transit on either side of it. */
static bool split(ob_aliases *a, const ob_box *box)
{
    const ob_noise_model *noise = a->score->noise;
    ob_time end = (noise->grid->span * OB_CELL) + box->width;
    for (int32_t n = 0; (n < OB_UNIT_DIPS) && (a->at < end); n++) {
        ob_dip dip;
        ob_clear_dip(&dip);
        ob_add_dip(noise, a->at, box->width, &dip);
        if (dip.weight > 0) {
            if ((a->events > 0) && ((a->at - a->latest) > a->gap)) {
                a->gap = a->at - a->latest;
                a->weight[0] = a->weight[1];
                a->moment[0] = a->moment[1];
            }
            a->weight[1] += dip.weight;
            a->moment[1] += dip.weight * a->number;
            a->latest = a->at;
            a->events++;
        }
        a->at += box->period;
        a->number++;
    }
    if (a->at >= end) {
        int32_t first = ob_quotient(a->moment[0], a->weight[0]);
        a->cycles = ob_quotient(a->moment[1] - a->moment[0], a->weight[1] - a->weight[0]) - first;
        a->trial.epoch += first * box->period;
        a->baseline = a->cycles * box->period;
    }
    return a->at >= end;
}

/* Shorter periods are the commoner, and the likelier to transit: the odds go as P^(-3/2). */
static ob_real merit(const ob_aliases *a, int32_t k)
{
    return ob_add_product(a->square[k], ob_ln(ob_int(a->count[k])), OB_WHOLE(3));
}

/* Puts a count in the list, which is in falling order of merit behind its first place. */
static void insert(ob_aliases *a, int32_t count, ob_real square)
{
    a->count[0] = (uint16_t)count;
    a->square[0] = square;
    ob_real own = merit(a, 0);
    int32_t at = OB_MAX_ALIASES + 1;
    while ((at > 1) && ((a->count[at - 1] == 0U) || (merit(a, at - 1) < own))) {
        if (at <= OB_MAX_ALIASES) {
            a->count[at] = a->count[at - 1];
            a->square[at] = a->square[at - 1];
        }
        at--;
    }
    if (at <= OB_MAX_ALIASES) {
        a->count[at] = (uint16_t)count;
        a->square[at] = square;
    }
}

/* A box's own misfit grows with the signal. */
static ob_real least_square(const ob_aliases *a)
{
    return ob_sub(a->best_square, ob_add(OB_WHOLE(FITS_AS_WELL), ob_scale(a->best_square, -5)));
}

static void drop_misfits(ob_aliases *a)
{
    ob_real least = least_square(a);
    int32_t kept = 1;
    for (int32_t k = 1; k <= OB_MAX_ALIASES; k++) {
        uint16_t count = a->count[k];
        a->count[k] = 0U;
        if ((count != 0U) && (a->square[k] > least)) {
            a->count[kept] = count;
            a->square[kept] = a->square[k];
            kept++;
        }
    }
}

/* A multiple adds transits, and must show them to take the place of the longer period. */
static bool weigh_count(ob_aliases *a, int32_t count)
{
    ob_real square = ob_square(ob_max(a->score->snr, 0));
    bool fits = square > least_square(a);
    if (square > ob_add(a->best_square, (a->series == MULTIPLES) ? OB_WHOLE(FITS_AS_WELL) : 0)) {
        int32_t former = a->best;
        ob_real former_square = a->best_square;
        a->best = count;
        a->best_square = square;
        insert(a, former, former_square);
        drop_misfits(a);
    } else if (fits) {
        insert(a, count, square);
    } else {
        /* the data rule it out */
    }
    return fits;
}

/* Gives the trial the next count of the series in hand, and returns that; or 0 at its end. */
static int32_t next_count(ob_aliases *a)
{
    int32_t count = a->cycles + ((a->series == MORE) ? a->step : -a->step);
    bool open = (a->misses < MOST_MISSES) && (a->step < a->cycles);
    if (a->series == MULTIPLES) {
        count = a->cycles * (a->step + 1);
        open = (a->events <= 3) || (a->step < FEW_MULTIPLES);
    }
    open = open && (a->step <= OB_MOST_COUNTS) && (count <= MOST_CYCLES);
    a->trial.period = open ? ob_fraction_of(a->baseline, count) : 0;
    return ob_is_possible(a->score->noise->grid, &a->trial) ? count : 0;
}

static bool try_counts(ob_aliases *a)
{
    int32_t count = next_count(a);
    if (count == 0) {
        a->step = 1;
        a->misses = 0;
    } else {
        if (ob_score_box(a->score, &a->trial, OB_NO_BAR)) {
            a->misses = weigh_count(a, count) ? 0 : (a->misses + 1);
            a->step++;
        }
    }
    return ob_advance(&a->series, count == 0, MULTIPLES);
}

bool ob_find_aliases(ob_aliases *a, ob_box *box, ob_real *snr)
{
    bool done = false;
    if (a->phase == TRY) {
        done = try_counts(a);
    } else if (split(a, box)) {
        done = (a->events < 2) || (a->cycles < 1) || (a->cycles > MOST_CYCLES);
        a->phase = done ? SPLIT : TRY;
        a->series = MORE;
        a->step = 1;
        a->misses = 0;
        a->best = a->cycles;
        a->best_square = ob_square(*snr);
    } else {
        /* more events */
    }
    if (done && (a->phase == TRY)) {
        a->count[0] = (uint16_t)a->best;
        if (a->best != a->cycles) {
            box->epoch = a->trial.epoch;
            box->period = ob_fraction_of(a->baseline, a->best);
            *snr = ob_sqrt(a->best_square);
        }
    }
    return done;
}
