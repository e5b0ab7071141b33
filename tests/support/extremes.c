/* Searches stars at the limits of the input types: extremes BANK SEED STARS. Prints how many were
 * searched to the end, and how many signals those held. */
#include "harness.h"

static uint64_t state;

static uint32_t any(void)
{
    state = state * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(state >> 32);
}

static uint32_t below(uint32_t limit) { return any() % limit; }
static int64_t any_size(void) { return (int64_t)1 << below(32); }

/* A level, and noise, dips, a wave, steps and spikes that are each anything from absent to huge. */
static void make_flux(int32_t *flux, const uint32_t *time, uint32_t count)
{
    int64_t level = any_size(), noise = any_size() >> below(20), walk = 0;
    int64_t sizes[5];
    for (int k = 0; k < 5; k++) {
        sizes[k] = below(2) ? (below(2) ? any_size() : noise * (1 << below(10))) : 0;
    }
    uint32_t period = 256U * 3U + below(256U << below(11)), duty = 2U + below(30),
             wave = 512U + below(1U << 15);
    for (uint32_t i = 0; i < count; i++) {
        int64_t tooth = (int64_t)(time[i] % wave) - wave / 2U;
        walk += below(300) ? 0 : (below(2) ? sizes[2] : -sizes[2]);
        int64_t value = level + noise * ((int64_t)below(1024) + below(1024) - 1023) / 1024 + walk
                        - (time[i] % period < period / duty ? sizes[0] : 0)
                        + sizes[1] * llabs(tooth) / wave + (below(100) ? 0 : sizes[3])
                        - (below(100) ? 0 : sizes[4]);
        flux[i] = (int32_t)ob_clamp64(value, (period % 2U) ? 1 : INT32_MIN, INT32_MAX);
    }
}

int main(int argc, char **argv)
{
    static uint8_t bytes[1 << 16];
    REQUIRE(argc == 4);
    FILE *file = fopen(argv[1], "rb");
    size_t size = fread(bytes + 1, 1, sizeof(bytes) - 1, file); /* at an odd address */
    fclose(file);
    ob_bank bank;
    REQUIRE(ob_bank_open(&bank, bytes + 1, size) == OB_OK);
    state = strtoull(argv[2], NULL, 10);
    int searched = 0, signals = 0;
    for (int stars = atoi(argv[3]); stars > 0; stars--) {
        uint32_t per_cell = below(4) ? 1U : 1U + below(9), count = bank.cells * per_cell;
        uint32_t *time = malloc(4U * count);
        int32_t *flux = malloc(4U * count);
        uint16_t *weight = malloc(2U * count);
        uint32_t night = 1U + below(1U << below(9)),
                 day = below(2) ? night : night + below(1U << below(9));
        uint32_t weights = below(4);
        for (uint32_t i = 0; i < count; i++) {
            time[i] =
                (uint32_t)(((uint64_t)i * 256U + (weights == 3U ? below(256) : 128U)) / per_cell);
            weight[i] = weights == 0U   ? 65535U
                        : weights == 1U ? (below(50) ? 1U : 65535U)
                                        : (uint16_t)any();
            weight[i] = (i / per_cell) % day < night ? weight[i] : 0U;
        }
        make_flux(flux, time, count);
        ob_star star = {count, (per_cell > 1U || below(2)) ? time : NULL, flux,
                        below(4) ? weight : NULL};
        ob_options options = {1U + (any() >> below(32)) / 2U, 1U + below(OB_MAX_PLANETS),
                              below(4) != 0U};
        ob_result result;
        if (search_twice(&bank, &star, &options, 1U + below(50), &result) == OB_OK) {
            searched++;
            signals += (int)result.count;
        }
        free(time);
        free(flux);
        free(weight);
    }
    printf("%d %d\n", searched, signals);
    return 0;
}
