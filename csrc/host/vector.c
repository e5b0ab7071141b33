/* Picks the vector kernels, if this processor can run them. */
#include "host.h"
#include "lanes.h"

const ob_kernels *ob_vector_kernels(void)
{
#if OB_HAS_KERNELS
#define ENTRY(name) .name = ob_vector_##name
    static const ob_kernels kernels = {
        .ingest = {ENTRY(bin_samples), ENTRY(scale_weights), ENTRY(measure_scatter),
                   ENTRY(pass_spikes), ENTRY(add_up), ENTRY(pass_brighter), ENTRY(scale_cells)},
        .noise = {ENTRY(find_level),     ENTRY(flatten),       ENTRY(average_blocks),
                  ENTRY(fit_knots),      ENTRY(relax),         ENTRY(average_patches),
                  ENTRY(subtract_trend), ENTRY(sum_residuals), ENTRY(pass_dips),
                  ENTRY(pass_flares),    ENTRY(link_cells),    ENTRY(find_pairs),
                  ENTRY(fit_next_order), ENTRY(innovate),      ENTRY(weigh_innovations),
                  ENTRY(sum_filtered),   ENTRY(measure_boxes), ENTRY(sum_patches),
                  ENTRY(fit_amplitudes), ENTRY(subtract_wave), ENTRY(median_size),
                  ENTRY(pass_unfilled)},
        .scan = {{ENTRY(clear_table), ENTRY(fill_boxes)}, {ENTRY(make_profiles), ENTRY(pass_rows)}},
        .score = {ENTRY(score_box), ENTRY(pass_entries), ENTRY(project), {ENTRY(lay_ticks)}},
        .fit = {ENTRY(add_cells)},
        .fold = {ENTRY(score_phases)},
        .model = {ENTRY(pass_events), ENTRY(match_shape), ENTRY(fold_cells), ENTRY(lay_path),
                  ENTRY(sum_path)}};
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2") ? &kernels : NULL;
#else
    return &kernels;
#endif
#else
    return NULL;
#endif
}
