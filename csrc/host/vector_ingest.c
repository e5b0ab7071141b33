/* Kernels of the ingest stage. */
#include "lanes.h"

#if OB_HAS_KERNELS

INLINE lanes times_of(const ob_star *star, uint32_t i)
{
    return (star->time != NULL) ? load(&star->time[i])
                                : (left(counting((int32_t)i), 8) | (OB_TICKS_PER_CELL / 2));
}

INLINE lanes weights_of(const ob_star *star, uint32_t i)
{
    return (star->weight != NULL) ? load_u16(&star->weight[i]) : all(OB_UNIT_WEIGHT);
}

/* Closes the cell of each sample that is alone in it, while a good one follows in the next cell.
 * `extra` is the sample in the bin, and `to` how many follow it in this unit. */
KERNEL int32_t ob_vector_bin_samples(ob_ingest *in, int32_t from, int32_t to, void *extra)
{
    const ob_star star = in->star;
    const ob_cell_list list = in->list;
    ob_bin *bin = &in->bin;
    uint32_t first = *(const uint32_t *)extra;
    int32_t room = bin->several
                       ? 0
                       : ob_min(to, ob_min(in->grid->cells, in->grid->span - (int32_t)in->skipped)
                                        - (int32_t)bin->cell - 1);
    int32_t done = from, taken = LANES;
    while ((taken == LANES) && ((done + LANES) <= room)) {
        uint32_t i = first + (uint32_t)done;
        int32_t cell = (int32_t)bin->cell + done, place = bin->occupied + done;
        lanes good =
            (right(times_of(&star, i + 1U), 8) == counting(cell + (int32_t)in->skipped + 1))
            & (load(&star.flux[i + 1U]) > 0) & (weights_of(&star, i + 1U) != 0);
        store(&list.cell[place], counting(cell));
        store(&list.flux[place], load(&star.flux[i]));
        store(&list.weight[place], weights_of(&star, i));
        store_u8(&in->offset[cell], (times_of(&star, i) & 255) ^ 128);
        if (every(good)) {
            done += LANES;
        } else {
            taken = leading(good);
            done += taken;
        }
    }
    uint32_t open = first + (uint32_t)done;
    if (done > 0) {
        bin->occupied += done;
        bin->cell += (uint32_t)done;
        bin->flux = (uint32_t)star.flux[open];
        bin->tick = (star.time != NULL) ? (star.time[open] % OB_TICKS_PER_CELL) : bin->tick;
        bin->weight = (star.weight != NULL) ? star.weight[open] : bin->weight;
    }
    return done;
}

KERNEL int32_t ob_vector_add_up(ob_ingest *in, int32_t from, int32_t to, void *extra)
{
    longs flux = {0}, weight = {0};
    int32_t k = from;
    (void)extra;
    for (; (k + LANES) <= to; k += LANES) {
        longs fluxes = (longs)load(&in->list.flux[k]), weights = (longs)load(&in->list.weight[k]);
        flux += (fluxes & UINT32_MAX) + (fluxes >> 32);
        weight += (weights & UINT32_MAX) + (weights >> 32);
    }
    in->total_flux += long_total(flux);
    in->total_weight += long_total(weight);
    return k;
}

/* `extra` is the faintest so far. */
KERNEL int32_t ob_vector_pass_brighter(ob_ingest *in, int32_t from, int32_t to, void *extra)
{
    int32_t k = from, faintest = *(const int32_t *)extra;
    for (; (k + LANES) <= to; k += LANES) {
        lanes fainter = load(&in->list.flux[k]) < faintest;
        if (any(fainter)) {
            return k + leading(~fainter);
        }
    }
    return k;
}

INLINE bool are_neighbours(const int32_t *index) { return (index[LANES - 1] - index[0]) < LANES; }

INLINE lanes listed_weights(const ob_ingest *in, int32_t k)
{
    const int32_t *index = &in->list.cell[k];
    lanes weights = {0};
    if (are_neighbours(index)) {
        return load_u16(&in->curve.base_weight[index[0]]);
    }
    for (int j = 0; j < LANES; j++) {
        weights[j] = in->curve.base_weight[index[j]];
    }
    return weights;
}

KERNEL int32_t ob_vector_scale_weights(ob_ingest *in, int32_t from, int32_t to, void *extra)
{
    const ob_cell_list list = in->list;
    const ob_curve curve = in->curve;
    lanes factor = all(in->weight_factor);
    int shift = in->weight_shift;
    int32_t k = from;
    (void)extra;
    for (; (k + LANES) <= to; k += LANES) {
        wide product = multiply(right(load(&list.weight[k]), shift), factor);
        product = add_wide(product, all_wide(1U << (OB_WEIGHT_BITS - 1)));
        lanes scaled = most(saturate(product, OB_WEIGHT_BITS, OB_WEIGHT_MAX), all(1));
        if (are_neighbours(&list.cell[k])) {
            store_u16(&curve.base_weight[list.cell[k]], scaled);
        } else {
            for (int j = 0; j < LANES; j++) {
                curve.base_weight[list.cell[k + j]] = (uint16_t)scaled[j];
            }
        }
    }
    return k;
}

/* How far each listed cell lies off the line between its neighbours. */
INLINE lanes bend_at(const uint32_t *flux)
{
    return load(flux) - right(plus(load(&flux[-1]), load(&flux[1])), 1);
}

KERNEL int32_t ob_vector_measure_scatter(ob_ingest *in, int32_t from, int32_t to, void *extra)
{
    const uint32_t *flux = &in->list.flux[from + 1];
    int32_t count = (to - from) & -LANES;
    tally bends;
    (void)extra;
    for (int32_t k = 0; k < count; k += LANES) {
        store(&bends.weight[k], listed_weights(in, from + k + 1));
        store(&bends.value[k], bend_at(&flux[k]));
    }
    add_tally(in->spread, &bends, count, 1, -8 * OB_OCTAVE);
    return from + count;
}

/* `extra` is what bend^2 * weight must exceed. */
KERNEL int32_t ob_vector_pass_spikes(ob_ingest *in, int32_t from, int32_t to, void *extra)
{
    float screen = safely_below((uint64_t)*(const int64_t *)extra);
    int32_t end = ob_min(to, in->cells.occupied - 1);
    int32_t k = from;
    for (; (k > 0) && ((k + LANES) <= end); k += LANES) {
        floats bend = to_floats(bend_at(&in->list.flux[k]));
        lanes plain = (bend * bend * to_floats(listed_weights(in, k))) <= screen;
        if (!every(plain)) {
            return k + leading(plain);
        }
    }
    return k;
}

KERNEL int32_t ob_vector_scale_cells(ob_ingest *in, int32_t from, int32_t to, void *extra)
{
    const ob_cell_list list = in->list;
    const ob_curve curve = in->curve;
    int up = ob_max(in->cells.shift, 0), down = ob_max(-in->cells.shift, 0);
    int32_t mean = in->cells.mean, full = (OB_DIMMING_MAX >> up) + 1;
    int32_t k = from;
    (void)extra;
    for (; (k + LANES) <= to; k += LANES) {
        lanes dimming = left(clamp((mean - load(&list.flux[k])) >> down, -full, full), up);
        dimming = clamp(dimming, -OB_DIMMING_MAX, OB_DIMMING_MAX);
        if (are_neighbours(&list.cell[k])) {
            store(&curve.dimming[list.cell[k]], dimming);
        } else {
            for (int j = 0; j < LANES; j++) {
                curve.dimming[list.cell[k + j]] = dimming[j];
            }
        }
    }
    return k;
}

#endif
