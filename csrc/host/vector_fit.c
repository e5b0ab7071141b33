/* The kernel of measure/trapezoid.c. */
#include "../measure/trapezoid.h"
#include "lanes.h"

#if OB_HAS_KERNELS

#define ONE 0x10000
#define PAST OB_HISTORY /* cells before the first: the filter's order, and a vector more */
#define VECTORS (OB_UNIT_STEPS / LANES)

typedef struct {
    lanes value, slope, softening;
} edge;

INLINE edge ramp_at(lanes x, int32_t ingress, uint32_t inverse)
{
    lanes along = x + (ingress / 2);
    lanes after = along >= ingress;
    along = most(along, all(0)) & ~after;
    lanes ramp = narrow(multiply_unsigned(along, all((int32_t)inverse)), 24);
    return (edge){narrow(multiply(along, ramp), 17) + (x & after), ramp + (ONE & after),
                  ((ramp >> 1) * ((ONE - ramp) >> 1)) >> 15};
}

INLINE edge sample_edge(lanes x, int32_t ingress, uint32_t inverse)
{
    edge a = ramp_at(x + (ONE / 2), ingress, inverse), b = ramp_at(x - (ONE / 2), ingress, inverse);
    return (edge){a.value - b.value, a.slope - b.slope, a.softening - b.softening};
}

INLINE void store_some(int32_t *to, lanes v, lanes mask)
{
    store(to, every(mask) ? v : choose(mask, v, load(to)));
}

/* The model and its slopes at the `wanted` cells from i. Returns which of those are in transit. */
INLINE lanes evaluate(const ob_fit *fit, ob_outline outline, int32_t i, lanes wanted, lanes data,
                      int32_t *basis, size_t stride)
{
    lanes offset = load_i8(&fit->noise->cells->offset[i]) & data;
    lanes x = (int32_t)((((i * OB_CELL) + (OB_CELL / 2)) - fit->place) >> 16)
              + left(counting(0), 16) + left(offset, 8);
    edge in = sample_edge(x + outline.half, outline.ingress, fit->inverse);
    edge out = sample_edge(x - outline.half, outline.ingress, fit->inverse);
    store_some(&basis[DEPTH * stride], in.value - out.value, wanted);
    store_some(&basis[EPOCH * stride], out.slope - in.slope, wanted);
    store_some(&basis[DURATION * stride], (in.slope + out.slope) / 2, wanted);
    store_some(&basis[INGRESS * stride], in.softening - out.softening, wanted);
    return data & ((in.value - out.value) > ob_min(ONE / 3, outline.half / 2));
}

INLINE void whiten(const ob_fit *fit, int32_t i, lanes data, const int32_t *basis, size_t stride,
                   lanes *white)
{
    const ob_noise_model *noise = fit->noise;
    const int32_t *taps = ob_filter(noise, noise->order);
    lanes age = choose(data, load_u8(&noise->age[i]), all(noise->order));
    bool full = every(age == noise->order);
    wide sum[PERIOD];
    for (int m = 0; m < PERIOD; m++) {
        sum[m] = all_wide(0x80000U);
    }
    for (int32_t j = 0; full && (j <= noise->order); j++) {
#pragma GCC unroll 4
        for (int m = 0; m < PERIOD; m++) {
            sum[m] = add_wide(sum[m], scale_words(taps[j], &basis[(size_t)m * stride] - j));
        }
    }
    for (int32_t j = 0; !full && (j <= noise->order); j++) {
        lanes tap = taps_at(noise, age, j);
#pragma GCC unroll 4
        for (int m = 0; m < PERIOD; m++) {
            sum[m] = add_wide(sum[m], multiply(tap, load(&basis[(size_t)m * stride] - j)));
        }
    }
#pragma GCC unroll 4
    for (int m = 0; m < PERIOD; m++) {
        white[m] = saturate(sum[m], 20, OB_BASIS_MAX) & data;
    }
}

/* Adds up each product's part above 8 bits. The bias keeps it positive for the shift. */
INLINE longs coarse_products(lanes a, lanes b)
{
    const uint64_t bias = (uint64_t)1U << 62;
    wide product = add_wide(multiply(a, b), all_wide(bias));
    return ((product.a >> 8) + (product.b >> 8)) - (bias >> 7);
}

typedef struct {
    lanes white[OB_MAX_RANK], weight, innovation;
} whitened;

/* The sums of one parameter with the data, and with itself and those before it. */
INLINE void add_row(int m, const whitened *cells, int32_t vectors, longs *along, longs *normal)
{
    for (const whitened *v = cells; v < &cells[vectors]; v++) {
        lanes weighted = ((v->white[m] * v->weight) + 512) >> 10;
        *along += coarse_products(v->white[m], v->innovation);
#pragma GCC unroll 5
        for (int n = 0; n <= m; n++) {
            normal[n] += products(weighted, v->white[n]);
        }
    }
}

INLINE void add_products(ob_fit *fit, const whitened *cells, int32_t vectors)
{
    longs along[OB_MAX_RANK] = {{0}};
#pragma GCC unroll 5
    for (int m = 0; m < OB_MAX_RANK; m++) {
        longs normal[OB_MAX_RANK] = {{0}};
        add_row(m, cells, vectors, &along[m], normal);
        if (m >= 2) {
            add_four_totals(fit->normal[m], normal);
        }
#pragma GCC unroll 2
        for (int n = (m >= 2) ? 4 : 0; n <= m; n++) {
            fit->normal[m][n] += long_total(normal[n]);
        }
    }
    add_four_totals(fit->right, along);
    fit->right[PERIOD] += long_total(along[PERIOD]);
}

/* Does all the cells, so the history is its own: the last PAST values of each parameter in turn.
 * A vector that would pass the end of the grid starts earlier instead. */
KERNEL int32_t ob_vector_add_cells(ob_fit *fit, int32_t from, int32_t to, void *extra)
{
    enum { STRIDE = PAST + OB_UNIT_STEPS };
    const ob_noise_model *noise = fit->noise;
    int32_t basis[PERIOD * STRIDE], *history = (int32_t *)fit->history;
    whitened cells[VECTORS];
    lanes data[VECTORS], seen = {0}, at_edge = {0};
    int32_t vectors = ((to - from) + LANES - 1) / LANES, kept = 0;
    int32_t last = noise->grid->cells - LANES;
    int32_t oldest = (PAST - noise->order) & -LANES;
    for (int32_t k = oldest; k < PAST; k += LANES) {
        lanes known = counting(k) >= (PAST - fit->fresh);
        for (int m = 0; m < PERIOD; m++) {
            store(&basis[(m * STRIDE) + k], load(&history[(m * PAST) + k]) & known);
        }
    }
    for (int32_t v = 0; v < vectors; v++) {
        int32_t i = ob_min(from + (v * LANES), last);
        lanes marks = load_u8(&noise->marks[i]), wanted = counting(i) >= (from + (v * LANES));
        data[v] = has_data(marks) & wanted & (counting(i) < to);
        lanes inside = evaluate(fit, *(const ob_outline *)extra, i, wanted, data[v],
                                &basis[PAST + (i - from)], STRIDE);
        seen |= inside;
        at_edge |= marks & inside;
    }
    for (int32_t v = 0; v < vectors; v++) {
        int32_t i = ob_min(from + (v * LANES), last);
        if (any(data[v])) {
            const int32_t *own = &basis[PAST + (i - from)];
            lanes *white = cells[kept].white;
            if (noise->order > 0) {
                whiten(fit, i, data[v], own, STRIDE, white);
            }
            for (int m = 0; (noise->order == 0) && (m < PERIOD); m++) {
                white[m] = load(&own[m * STRIDE]) & data[v];
            }
            white[PERIOD] = saturate(multiply(white[EPOCH], all(fit->lever)), 16, OB_BASIS_MAX);
            cells[kept].weight = innovation_weight(noise, i, data[v]);
            cells[kept].innovation = load(&noise->innovation[i]) & data[v];
            kept++;
        }
    }
    add_products(fit, cells, kept);
    for (int32_t k = oldest; k < PAST; k += LANES) {
        for (int m = 0; m < PERIOD; m++) {
            store(&history[(m * PAST) + k], load(&basis[(m * STRIDE) + (to - from) + k]));
        }
    }
    fit->fresh += to - from;
    fit->seen = fit->seen || any(seen);
    fit->at_edge = fit->at_edge || any((at_edge & OB_EDGE) != 0);
    return to;
}

#endif
