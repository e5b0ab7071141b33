/* Kernels of folding.c. They add a term that holds no data, where that is quicker than a test. */
#include "lanes.h"

#if OB_HAS_KERNELS

#define MOST_VECTORS 8 /* whose sums stay in registers */
#define CHUNK (MOST_VECTORS * SHORTS)

#define MOST_BINS 0xFFFF
/* Places in the table. A fold reaches at most twice as far beyond it, which 16 bits still hold. */
#define SHORT_TABLE (0xFFFF / 3)

/* Where the terms of LANES sums start, from the table's start: term k of sum i at [k][i]. A whole
 * batch is placed before any of it is added, so that no addition waits. Place 0 holds zeros. */
typedef int32_t places[OB_MOST_TERMS][LANES];

INLINE ushorts load_shorts(const int16_t *from)
{
    ushorts v;
    memcpy(&v, from, sizeof v);
    return v;
}

/* ob_table_index() of the transits of LANES ephemerides. One that lies before the table goes, like
 * one beyond it, to the zeros at its end. In a short table, a lane does two transits. */
INLINE void place_transits(const ob_table *table, lanes tick, lanes step, int32_t count, places at)
{
    const ob_cells *cells = table->noise->cells;
    int32_t end = table->cells + table->front;
    lanes ahead = plus(tick, all(table->front * 256));
    if ((table->noise->grid->span + table->front) <= SHORT_TABLE && !ob_is_cut(cells)) {
        int bits = ob_bits((uint32_t)table->stride - 1U);
        uint16_t inverse = (uint16_t)(((table->inverse - 1U) >> (16 - bits)) + 1U);
        uint16_t columns = (uint16_t)table->columns, wrap = (uint16_t)table->wrap;
        for (int32_t k = 0; k < count; k += 2) {
            ushorts place =
                least_of_shorts(halves(ahead >> 8, left(plus(ahead, step), 8)), (uint16_t)end);
            ushorts column = high_products(place + place, inverse) >> bits;
            lanes index = (lanes)((place * columns) - (column * wrap));
            store(at[k], index & 0xFFFF);
            store(at[k + 1], right(index, 16));
            ahead = plus(ahead, plus(step, step));
        }
    } else {
        lanes columns = all(table->columns), wrap = all(table->wrap),
              inverse = all((int32_t)table->inverse);
        for (int32_t k = 0; k < count; k++) {
            lanes place = ahead >> 8;
            place = least_unsigned(place - left_out(cells, place - table->front, 0, table->front),
                                   all(end));
            lanes column = narrow(multiply_unsigned(place, inverse), 31);
            store(at[k], minus(times(place, columns), times(column, wrap)));
            ahead = plus(ahead, step);
        }
    }
}

/* The bin by which each turn rotates a profile. */
INLINE lanes rotation(lanes turn, int32_t bins)
{
    return right((lanes)high_products((ushorts)turn, (uint16_t)bins), 16);
}

/* The place of the first profile below, with no rotation. */
INLINE int32_t place_below(const ob_folding *f)
{
    return (int32_t)(f->below - f->table->boxes) + 1;
}

INLINE void add_term(int vectors, const int16_t *term, ushorts *sum)
{
#pragma GCC unroll 8
    for (int v = 0; v < vectors; v++) {
        sum[v] += load_shorts(&term[SHORTS * v]);
    }
}

#define ADD_TERM(k)                                       \
    case (k) + 1:                                         \
        add_term(vectors, &values[at[(k) * LANES]], sum); \
        __attribute__((fallthrough));

/* Adds 1 to 16 terms, with no loop. `vectors` is a constant at every call, so the sums live in
 * registers. */
INLINE void add_terms(int vectors, const int16_t *values, const int32_t *at, int32_t count,
                      ushorts *sum)
{
#pragma GCC unroll 8
    for (int v = 0; v < vectors; v++) {
        sum[v] = load_shorts(&values[at[0] + (SHORTS * v)]);
    }
    switch (count) {
        /* clang-format off */
        ADD_TERM(15) ADD_TERM(14) ADD_TERM(13) ADD_TERM(12) ADD_TERM(11) ADD_TERM(10) ADD_TERM(9)
        ADD_TERM(8) ADD_TERM(7) ADD_TERM(6) ADD_TERM(5) ADD_TERM(4) ADD_TERM(3) ADD_TERM(2)
        ADD_TERM(1)
            /* clang-format on */
            default : break;
    }
}

/* Calls `function` with as many vectors as `count` columns need, as a constant. */
#define WITH_VECTORS(count, function, ...)     \
    switch (((count) + SHORTS - 1) / SHORTS) { \
    case 1:                                    \
        function(1, __VA_ARGS__);              \
        break;                                 \
    case 2:                                    \
        function(2, __VA_ARGS__);              \
        break;                                 \
    case 3:                                    \
        function(3, __VA_ARGS__);              \
        break;                                 \
    case 4:                                    \
        function(4, __VA_ARGS__);              \
        break;                                 \
    case 5:                                    \
        function(5, __VA_ARGS__);              \
        break;                                 \
    case 6:                                    \
        function(6, __VA_ARGS__);              \
        break;                                 \
    case 7:                                    \
        function(7, __VA_ARGS__);              \
        break;                                 \
    default:                                   \
        function(MOST_VECTORS, __VA_ARGS__);   \
        break;                                 \
    }

/* ---- Profiles ---- */

INLINE void store_mean(int vectors, const int16_t *values, const int32_t *at, int bits, int16_t *to,
                       size_t bins)
{
    ushorts sum[MOST_VECTORS];
    add_terms(vectors, values, at, 1 << bits, sum);
#pragma GCC unroll 8
    for (int v = 0; v < vectors; v++) {
        sum[v] = (ushorts)((shorts)(sum[v] + (uint16_t)(1 << (bits - 1))) >> bits);
        store(&to[SHORTS * v], (lanes)sum[v]);
    }
#pragma GCC unroll 8
    for (int v = 0; v < vectors; v++) {
        store(&to[bins + (size_t)(SHORTS * v)], (lanes)sum[v]);
    }
}

/* One chunk of `count` profiles, the first of which is at `to`. `live` has a bit for each. */
INLINE void store_means(int vectors, const ob_folding *f, const int32_t *at, int16_t *to,
                        int32_t count, unsigned live, int32_t column)
{
    const int16_t *values = &f->table->boxes[column];
    size_t bins = (size_t)f->bins, size = (size_t)ob_profile_size(f);
    int bits = f->bits;
    for (const int32_t *end = &at[count]; at < end; at++, to += size, live >>= 1) {
        to[0] = (int16_t)(live & 1U);
        if ((live & 1U) == 0U) {
            /* nothing reads it */
        } else if (bits == 2) {
            store_mean(vectors, values, at, 2, &to[1 + column], bins);
        } else if (bits == 3) {
            store_mean(vectors, values, at, 3, &to[1 + column], bins);
        } else {
            store_mean(vectors, values, at, 4, &to[1 + column], bins);
        }
    }
}

INLINE lanes place_of(const ob_noise_model *noise, lanes time)
{
    const ob_cells *cells = noise->cells;
    return clamp(time - left_out(cells, time, cells->kept / 2, cells->kept), 0, noise->grid->cells);
}

/* Places the terms of LANES profiles of level 0. Returns a bit for each that may hold data. */
INLINE unsigned place_groups(const ob_folding *f, int32_t first, places at)
{
    const ob_noise_model *noise = f->table->noise;
    int32_t group = 1 << f->bits, step = (int32_t)(f->period >> 24);
    lanes transit = left(counting(first), f->bits) + f->first;
    int32_t part = (int32_t)(uint32_t)f->period; /* signed, so it borrows from the whole */
    lanes whole = times(transit, all(ob_cell_of(f->period - part)));
    lanes tick = plus(plus(left(whole, 8), narrow(multiply(transit, all(part)), 24)),
                      all((int32_t)ob_transit_tick(f, 0, 0)));
    int32_t reach = (group * ((step >> 8) + 1)) + f->table->stride + f->table->width;
    unsigned live = ~0U;
    if (f->is_sparse && (reach <= OB_WIDE_REACH)) {
        lanes from = place_of(noise, tick >> 8), to = place_of(noise, (tick >> 8) + reach);
        live = 0U;
        for (int i = 0; i < LANES; i++) {
            live |= (unsigned)(noise->weight_sum[from[i]] != noise->weight_sum[to[i]]) << i;
        }
    }
    if (live != 0U) {
        place_transits(f->table, tick, all(step), group, at);
    }
    return live;
}

/* The same for a higher level. */
INLINE unsigned place_merges(const ob_folding *f, int32_t first, places at)
{
    int32_t size = ob_profile_size(f);
    bool sparse = f->is_sparse;
    lanes number = left(counting(first), f->bits), live = {0};
    lanes place = plus(times(number, all(size)), all(place_below(f)));
    lanes turns = plus(all((int32_t)f->turn), times(number, all((int32_t)f->per_term)));
    for (int32_t k = 0; k < (1 << f->bits); k++) {
        lanes there = number < f->below_count;
        if (sparse) {
            int32_t flags[LANES], flag_at[LANES];
            store(flag_at, times(number & there, all(size)));
            for (int i = 0; i < LANES; i++) {
                flags[i] = -f->below[flag_at[i]];
            }
            there &= load(flags);
        }
        store(at[k], (place + rotation(turns, f->bins)) & there);
        place = plus(place, all(size));
        live |= there;
        number += 1;
        turns = plus(turns, all((int32_t)f->per_term));
    }
    return mask_bits(live);
}

KERNEL int32_t ob_vector_make_profiles(ob_folding *f, int32_t from, int32_t to, void *extra)
{
    int32_t end = ob_piece_end(f), size = ob_profile_size(f);
    places at;
    (void)extra;
    for (int32_t first = from; (first < to) && (f->bins <= MOST_BINS); first += LANES) {
        int32_t count = ob_min(LANES, to - first);
        int16_t *made = &f->made[first * size];
        unsigned live = (f->level == 0) ? place_groups(f, first, at) : place_merges(f, first, at);
        /* A profile's last vector spills into the next, which must be written after it. */
        int32_t together = (f->bins > CHUNK) ? 1 : count;
        for (int32_t i = 0; i < count; i += together) {
            int32_t j = (end - 1) & -CHUNK;
            do {
                WITH_VECTORS(end - j, store_means, f, &at[0][i], &made[i * size], together,
                             live >> i, j)
                j -= CHUNK;
            } while (((j + CHUNK) & (OB_UNIT_FIDUCIALS - 1)) != 0);
        }
    }
    return (f->bins <= MOST_BINS) ? to : from;
}

/* ---- Rows ---- */

typedef struct {
    const int16_t *values;
    int32_t terms, rows;    /* of the batch, which ends before a row with a sum above the limit */
    int32_t column;         /* of the first such sum */
    int32_t columns[LANES]; /* of each row */
    int16_t limit;
} batch;

/* Of the chunk that starts at this column and ends after `count` more, or is full. */
INLINE void test_chunk(int vectors, batch *b, places at, int32_t column, int32_t count)
{
    static const int16_t steps[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    shorts wanted = (shorts)load(steps) < (int16_t)(count - (SHORTS * (vectors - 1)));
    shorts limit = (shorts){0} + b->limit;
    const int16_t *values = &b->values[column];
    int32_t terms = b->terms;
    for (const int32_t *row = at[0], *end = &row[b->rows]; row < end; row++) {
        ushorts sum[MOST_VECTORS];
        add_terms(vectors, values, row, terms, sum);
        sum[vectors - 1] &= (ushorts)wanted;
        shorts top = (shorts)sum[0];
#pragma GCC unroll 8
        for (int v = 1; v < vectors; v++) {
            top = most_of_shorts(top, (shorts)sum[v]);
        }
        if (__builtin_expect(any_short(top > limit), 0)) {
            int32_t first = 0;
#pragma GCC unroll 8
            for (int v = vectors - 1; v >= 0; v--) {
                shorts above = (shorts)sum[v] > limit;
                first = any_short(above) ? (column + (SHORTS * v) + first_short(above)) : first;
            }
            if (first < b->columns[row - at[0]]) {
                b->rows = (int32_t)(row - at[0]);
                b->column = first;
                break;
            }
        }
    }
}

INLINE void place_direct(const ob_folding *f, int32_t first, batch *b, places at)
{
    /* One lane at a time, in registers: a vector that is read back from words has to wait. */
    lanes ticks = {0}, steps = {0};
    for (int32_t i = b->rows - 1; i >= 0; i--) {
        ob_time period = ob_row_period(f->band, first + i);
        ticks = delay(all((int32_t)ob_transit_tick(f, period, f->first)), ticks);
        steps = delay(all((int32_t)(period >> 24)), steps);
        b->columns[i] = ob_over_stride(f->table, ob_cell_of(period - 1)) + 1;
    }
    b->terms = f->transits;
    place_transits(f->table, ticks, steps, f->transits, at);
}

INLINE void place_profiles(const ob_folding *f, int32_t first, batch *b, places at)
{
    int32_t size = ob_profile_size(f), bins = f->bins, profiles = f->below_count;
    lanes half_rows = left(counting(first), 1) - f->middle, place = all(place_below(f));
    lanes turn = minus(all((int32_t)f->half_bin), times(half_rows, all((int32_t)f->turn)));
    lanes per_term = times(half_rows, all((int32_t)f->per_term));
    int32_t *to = at[0];
    for (const int16_t *flag = f->below; profiles > 0; profiles--, flag += size) {
        store(to, place + rotation(turn, bins));
        to += *flag * LANES;
        place += size;
        turn = minus(turn, per_term);
    }
    b->terms = (int32_t)((size_t)(to - at[0]) / LANES);
    store(b->columns, all(f->columns));
}

/* If a row is not passed, `extra` gets its first column whose sum is above the limit. */
KERNEL int32_t ob_vector_pass_rows(ob_folding *f, int32_t from, int32_t to, void *extra)
{
    batch b;
    places at;
    b.values = f->table->boxes;
    b.limit = (int16_t)f->limit;
    b.column = 0;
    for (int32_t first = from; first < to; first += LANES) {
        int32_t rows = ob_min(LANES, to - first);
        b.rows = rows;
        if (f->levels == 0) {
            place_direct(f, first, &b, at);
        } else if (f->bins <= MOST_BINS) {
            place_profiles(f, first, &b, at);
        } else {
            return from;
        }
        int32_t end = (b.terms > 0) ? ob_min(f->column + OB_UNIT_FIDUCIALS, b.columns[0]) : 0;
        for (int32_t j = f->column; j < end; j += CHUNK) {
            WITH_VECTORS(end - j, test_chunk, &b, at, j, end - j)
        }
        if (b.rows < rows) {
            *(int32_t *)extra = b.column;
            return first + b.rows;
        }
    }
    return to;
}

#endif
