/* Makes up one star with a planet, searches it in slices, and exits with 0 if it finds the planet.
 */
#include <stdio.h>

#include "bank_data.h"
#include "onboard.h"

#define PERIOD (OB_DATA_PERIOD_MIN_CELLS + 1U) /* cells */

static uint64_t workspace[OB_DATA_WORKSPACE_BYTES / 8U];
static int32_t flux[OB_DATA_CELLS];

int main(void)
{
    uint32_t seed = 1U;
    for (uint32_t i = 0U; i < OB_DATA_CELLS; i++) {
        seed = (seed * 1664525U) + 1013904223U;
        flux[i] = 1000000 + (int32_t)(seed >> 22) - (((i % PERIOD) < 3U) ? 2000 : 0);
    }

    ob_bank bank;
    ob_search *search = NULL;
    ob_options options;
    ob_star star = {0};
    star.count = OB_DATA_CELLS; /* with no times, sample i is cell i */
    star.flux = flux;
    ob_default_options(&options);

    ob_status status = ob_bank_open(&bank, ob_bank_data, ob_bank_data_size);
    if (status == OB_OK) {
        status = ob_init(&search, &bank, workspace, sizeof(workspace));
    }
    if (status == OB_OK) {
        status = ob_start(search, &star, &options);
    }
    if (status == OB_OK) {
        do {
            status = ob_step(search, 100U); /* other work goes between the slices */
        } while (status == OB_BUSY);
    }
    if (status != OB_OK) {
        printf("error: %s\n", ob_status_text(status));
        return 1;
    }

    const ob_result *result = ob_get_result(search);
    if (!result->detected) {
        printf("nothing found\n");
        return 1;
    }
    const ob_candidate *best = &result->candidates[0];
    uint32_t period = (uint32_t)((best->period + 0x80000000) >> 32);
    printf("period %u cells (%u put in), depth %d ppm, S/N %d\n", (unsigned)period,
           (unsigned)PERIOD, (int)(((int64_t)best->depth * 1000000) >> 30), (int)(best->snr >> 16));
    return (period == PERIOD) ? 0 : 1;
}
