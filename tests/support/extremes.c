/* Searches stars at the limits of the input types: extremes BANK SEED STARS. Prints how many were
 * searched to the end, and how many signals those held; and on stderr how many items each vector
 * kernel took from the portable code. */
#include "harness.h"

typedef int32_t ob_kernel(void *stage, int32_t from, int32_t to, void *extra);

#define KERNELS (sizeof(ob_kernels) / sizeof(ob_kernel *))
#define EIGHT(m, a) m(a##0) m(a##1) m(a##2) m(a##3) m(a##4) m(a##5) m(a##6) m(a##7)
#define EACH(m) EIGHT(m, 0) EIGHT(m, 01) EIGHT(m, 02) EIGHT(m, 03) EIGHT(m, 04) EIGHT(m, 05)

static ob_kernel *real_kernel[48];
static long items[48];

#define COUNTER(k)                                                           \
    static int32_t count_##k(void *s, int32_t from, int32_t to, void *extra) \
    {                                                                        \
        int32_t next = real_kernel[k](s, from, to, extra);                   \
        items[k] += next - from;                                             \
        return next;                                                         \
    }
#define NAME(k) count_##k,
EACH(COUNTER)

static const ob_kernels *counted_kernels(void)
{
    static ob_kernel *const counters[] = {EACH(NAME)};
    static ob_kernels kernels;
    REQUIRE(KERNELS <= 48);
    if (ob_vector_kernels() == NULL) {
        return NULL;
    }
    memcpy(real_kernel, ob_vector_kernels(), sizeof kernels);
    return memcpy(&kernels, counters, sizeof kernels);
}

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

#define VECTORS 4

/* Vectors as wild as the flux, with missing values. The flux may follow them. */
static void make_ancillary(ob_ancillary *given, int32_t *vectors, int32_t *flux,
                           const uint32_t *time, uint32_t count)
{
    memset(given, 0, sizeof(*given));
    for (uint32_t k = 0; k < VECTORS; k++) {
        int32_t *values = &vectors[k * count];
        int64_t divisor = below(2) ? 1 + (any_size() >> below(32)) : INT64_MAX;
        make_flux(values, time, count);
        for (uint32_t i = 0; i < count; i++) {
            flux[i] = (int32_t)ob_clamp64(flux[i] + values[i] / divisor, INT32_MIN, INT32_MAX);
            values[i] = below(60) ? values[i] : OB_NO_VALUE;
        }
    }
    uint32_t positions = below(4);
    for (uint32_t axis = 0; axis < 2U; axis++) {
        given->centroid[axis] = (positions & 1U) ? &vectors[axis * count] : NULL;
        given->pointing[axis] = (positions & 2U) ? &vectors[(2U + axis) * count] : NULL;
    }
    given->count = below(OB_MAX_REGRESSORS + 1);
    for (uint32_t k = 0; k < given->count; k++) {
        given->regressors[k] = &vectors[below(VECTORS) * count];
    }
    given->crowding = (ob_q16)below(0x10000);
}

/* Takes out gaps like those that the bank counts on. What is left nearly always fits. */
static void make_gaps(const ob_bank *bank, int32_t *flux, uint32_t per_cell)
{
    ob_grid grid;
    ob_read_grid(bank->bytes, &grid);
    const ob_cutting *cutting = &grid.cutting;
    uint32_t spare = (uint32_t)(grid.cells - cutting->most * cutting->kept), cell = 0U;
    for (uint32_t left = (uint32_t)cutting->most; cutting->most > 0 && cell < bank->cells; left--) {
        uint32_t stretch = below(8) ? below(spare + 1U) : (below(2) ? 0U : spare + below(2));
        stretch = (left == 0U && below(2)) ? spare : stretch;
        spare -= (stretch < spare) ? stretch : spare;
        cell += stretch;
        uint32_t gap = (uint32_t)cutting->shortest;
        uint32_t room = bank->cells - cell - spare;
        gap = (left > 0U && room > left * gap) ? gap + below(room - left * gap) : bank->cells;
        for (; gap > 0U && cell < bank->cells; gap--, cell++) {
            memset(&flux[cell * per_cell], 0, 4U * per_cell);
        }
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
    kernels_to_test = counted_kernels;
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
        ob_star star = {count, NULL, flux, NULL};
        star.time = (per_cell > 1U || below(2)) ? time : NULL;
        star.weight = below(4) ? weight : NULL;
        ob_options options;
        ob_default_options(&options);
        options.false_alarm = any();
        options.false_alarm = 1U + (options.false_alarm >> below(32)) / 2U;
        options.max_planets = 1U + below(OB_MAX_PLANETS);
        options.detrend = below(4) != 0U;
        options.star_radius = below(2) ? (ob_q16)(any_size() - 1) : 0;
        int32_t *vectors = malloc(4U * count * VECTORS);
        ob_ancillary given;
        bool attached = below(4) == 0U;
        if (attached) {
            make_ancillary(&given, vectors, flux, time, count);
            follow_field(below(2) ? flux : vectors, count < 600U ? count : 600U, 8U + below(30));
        }
        make_gaps(&bank, flux, per_cell);
        static ob_result result;
        if (search_twice(&bank, &star, attached ? &given : NULL, &options, 1U + below(50),
                         UINT32_MAX, &result)
            == OB_OK) {
            share_ephemerides(&bank, &result);
            searched++;
            signals += (int)result.count;
        }
        free(time);
        free(flux);
        free(weight);
        free(vectors);
    }
    printf("%d %d\n", searched, signals);
    for (size_t k = 0; k < KERNELS; k++) {
        fprintf(stderr, " %ld", items[k]);
    }
    return 0;
}
