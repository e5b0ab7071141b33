/* The additions of fast folding: see folding.h. folding.c says which to make. */
#include "folding.h"

/* ---- The terms of a sum ---- */

/* Whether any of the cells from this one holds data. */
static bool meets_data(const ob_noise_model *noise, int32_t cell, int32_t reach)
{
    int32_t from = ob_clamp(ob_place(noise->cells, cell), 0, noise->grid->cells);
    int32_t to = ob_min(ob_place(noise->cells, cell + reach), noise->grid->cells);
    return (reach > OB_WIDE_REACH) || (noise->weight_sum[from] != noise->weight_sum[to]);
}

/* The table at `count` transits, less those that are known to meet no data. */
static int32_t table_terms(const ob_folding *f, ob_time period, int32_t first, int32_t count,
                           const int16_t **terms)
{
    const ob_table *table = f->table;
    int32_t reach = f->reach;
    bool is_sparse = f->is_sparse;
    uint32_t starts = (uint32_t)((table->cells + reach) - 1);
    uint32_t step = (uint32_t)(period >> 24);
    uint32_t tick = ob_transit_tick(f, period, first);
    int32_t taken = 0;
    OB_ASSERT(count <= OB_MOST_TERMS);
    for (int32_t k = 0; k < count; k++) {
        int32_t time = (int32_t)tick >> 8;
        int32_t cell = ob_table_cell(table, time);
        if (((uint32_t)((cell + reach) - 1) < starts)
            && (!is_sparse || meets_data(table->noise, time, reach))) {
            terms[taken] = &table->boxes[ob_table_index(table, cell)];
            taken++;
        }
        tick += step;
    }
    return taken;
}

/* Profiles `from` to `to` of the level below, rotated, less those that hold no data. */
static int32_t profile_terms(const ob_folding *f, uint32_t first_turn, uint32_t per_term,
                             int32_t from, int32_t to, const int16_t **terms)
{
    int32_t size = ob_profile_size(f);
    const int16_t *profile = &f->below[from * size];
    uint32_t turn = first_turn + ((uint32_t)from * per_term);
    int32_t taken = 0;
    OB_ASSERT((to - from) <= OB_MOST_TERMS);
    for (int32_t k = from; k < to; k++) {
        terms[taken] =
            &profile[1U + (uint32_t)(((uint64_t)(turn & 0xFFFF0000U) * (uint32_t)f->bins) >> 32)];
        taken += profile[0];
        profile = &profile[size];
        turn += per_term;
    }
    return taken;
}

int32_t ob_row_terms(const ob_folding *f, const int16_t **terms, int32_t *columns)
{
    int32_t count;
    if (f->levels == 0) {
        ob_time period = ob_row_period(f->band, f->row);
        *columns = ob_over_stride(f->table, ob_cell_of(period - 1)) + 1;
        count = table_terms(f, period, f->first, f->transits, terms);
    } else {
        uint32_t half_rows = (uint32_t)(f->middle - (2 * f->row));
        *columns = f->columns;
        count = profile_terms(f, f->half_bin + (half_rows * f->turn), half_rows * f->per_term, 0,
                              f->below_count, terms);
    }
    return count;
}

/* ---- Sums, OB_LANES columns at a time ---- */

/* Not an array, so that the sums stay in registers on a processor without vectors. */
typedef struct {
    int32_t a, b, c, d, e, f, g, h;
} eight_sums;

static inline void add_terms(const int16_t *const *terms, int32_t count, int32_t column,
                             int32_t start, eight_sums *sum)
{
    const int16_t *term = &terms[0][column];
    sum->a = start + term[0];
    sum->b = start + term[1];
    sum->c = start + term[2];
    sum->d = start + term[3];
    sum->e = start + term[4];
    sum->f = start + term[5];
    sum->g = start + term[6];
    sum->h = start + term[7];
    for (int32_t k = 1; k < count; k++) {
        term = &terms[k][column];
        sum->a += term[0];
        sum->b += term[1];
        sum->c += term[2];
        sum->d += term[3];
        sum->e += term[4];
        sum->f += term[5];
        sum->g += term[6];
        sum->h += term[7];
    }
}

static inline void store_means(int16_t *to, const eight_sums *sum, int32_t bits)
{
    to[0] = (int16_t)(sum->a >> bits);
    to[1] = (int16_t)(sum->b >> bits);
    to[2] = (int16_t)(sum->c >> bits);
    to[3] = (int16_t)(sum->d >> bits);
    to[4] = (int16_t)(sum->e >> bits);
    to[5] = (int16_t)(sum->f >> bits);
    to[6] = (int16_t)(sum->g >> bits);
    to[7] = (int16_t)(sum->h >> bits);
}

/* It goes from the last bin to the first, so that the second copy is written over what the first
 * leaves beyond its end. */
void ob_make_profile(const ob_folding *f, int32_t number)
{
    const int16_t *terms[OB_MOST_TERMS];
    int16_t *profile = &f->made[number * ob_profile_size(f)];
    int32_t bits = f->bits, bins = f->bins;
    int32_t group = (int32_t)1 << bits;
    int32_t first = number * group;
    int32_t count = (f->level == 0) ? table_terms(f, f->period, f->first + first, group, terms)
                                    : profile_terms(f, f->turn, f->per_term, first,
                                                    ob_min(first + group, f->below_count), terms);
    int32_t last = ob_piece_end(f) - 1;
    int32_t from = last - (last % OB_UNIT_FIDUCIALS);
    profile[0] = (count > 0) ? 1 : 0;
    for (int32_t j = last - (last % OB_LANES); (count > 0) && (j >= from); j -= OB_LANES) {
        eight_sums sum;
        add_terms(terms, count, j, group / 2, &sum);
        store_means(&profile[1 + j], &sum, bits);
        store_means(&profile[1 + bins + j], &sum, bits);
    }
}

int32_t ob_find_in_row(const ob_folding *f)
{
    const int16_t *terms[OB_MOST_TERMS];
    int32_t columns;
    int32_t count = ob_row_terms(f, terms, &columns);
    int32_t end = (count > 0) ? ob_min(f->column + OB_UNIT_FIDUCIALS, columns) : 0;
    int32_t start = -1 - f->limit; /* leaves a sum negative unless it is above the limit */
    int32_t found = end;
    for (int32_t j = f->column; j < found; j += OB_LANES) {
        eight_sums sum;
        add_terms(terms, count, j, start, &sum);
        if ((sum.a & sum.b & sum.c & sum.d & sum.e & sum.f & sum.g & sum.h) >= 0) {
            int16_t sign[OB_LANES];
            int32_t k = 0;
            store_means(sign, &sum, 16);
            while (sign[k] < 0) {
                k++;
            }
            found = ob_min(j + k, end);
        }
    }
    return (found < end) ? found : -1;
}
