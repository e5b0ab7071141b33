/* Shared by the C programs that are run under sanitizers. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "host/host.h"
#include "state.h"

#define REQUIRE(condition)                                                          \
    do {                                                                            \
        if (!(condition)) {                                                         \
            fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition); \
            abort();                                                                \
        }                                                                           \
    } while (0)

#define ARRAYS 16

/* A search whose arrays are each an allocation of their own, filled with `junk`, so that ASan sees
 * one array overrun the next, and a read of memory that was never written changes the answer. */
typedef struct {
    ob_search *search;
    void *blocks[ARRAYS];
    int count;
    ob_timing_log log;
} guarded;

static void *apart(guarded *g, size_t bytes, int junk)
{
    return g->blocks[g->count++] = memset(malloc(bytes), junk, bytes);
}

static void guard(guarded *g, const ob_bank *bank, int junk)
{
    size_t size = ob_workspace_size(bank);
    REQUIRE(ob_init(&g->search, bank, memset(malloc(size), junk, size), size) == OB_OK);
    size_t cells = (size_t)g->search->grid.cells;
    ob_arrays a;
    g->count = 0;
    a.dimming = apart(g, 4 * cells, junk);
    a.residual = apart(g, 4 * cells, junk);
    a.shared[0] = apart(g, 4 * (cells + 2), junk);
    a.shared[1] = apart(g, 4 * (cells + 2), junk);
    a.shared[2] = apart(g, 4 * (size_t)bank->table_words, junk);
    a.knots = apart(g, 4 * (cells / (size_t)g->search->grid.block + 3), junk);
    a.runs = apart(g, 8 * (cells / OB_RUN_GAP + 1), junk);
    a.cuts = apart(g, 8 * (size_t)g->search->grid.cutting.most, junk);
    a.base_weight = apart(g, 2 * cells, junk);
    a.weight = apart(g, 2 * cells, junk);
    a.marks = apart(g, cells, junk);
    a.age = apart(g, cells, junk);
    a.offset = apart(g, cells, junk);
    ob_connect(g->search, &a);
}

static void release(guarded *g)
{
    while (g->count > 0) {
        free(g->blocks[--g->count]);
    }
    free(g->search);
}

static const ob_kernels *(*kernels_to_test)(void) = ob_vector_kernels;

#define TIMES 40

/* Begins the star. Its ancillary data, which may be null, and its log get memory of their own. */
static void begin(guarded *g, const ob_bank *bank, const ob_star *star, const ob_ancillary *data,
                  const ob_options *options, int junk)
{
    guard(g, bank, junk);
    REQUIRE(ob_start(g->search, star, options) == OB_OK);
    g->log = (ob_timing_log){apart(g, TIMES * sizeof(ob_transit_time), junk), TIMES, 0U};
    ob_log_timings(g->search, &g->log);
    size_t size = ob_ancillary_size(bank, data);
    if (size > 0U) {
        ob_status status = ob_attach(g->search, data, apart(g, size, junk), size);
        REQUIRE((status == OB_OK) != ob_is_random(bank->bytes));
    }
}

/* Searches twice: in one step with the portable kernels, and in slices with the vector ones in
 * memory that held other junk. Both must agree, and stay under the ceiling. OB_BUSY if the star
 * takes more than `patience` units. */
static ob_status search_twice(const ob_bank *bank, const ob_star *star, const ob_ancillary *data,
                              const ob_options *options, uint32_t slice, uint32_t patience,
                              ob_result *answer)
{
    guarded whole, sliced;
    begin(&whole, bank, star, data, options, 0x00);
    begin(&sliced, bank, star, data, options, 0xA7);
    ob_use_kernels(sliced.search, kernels_to_test());
    uint64_t ceiling = ob_work_ceiling(bank, options, star->count);
    ob_status status = ob_step(whole.search, ceiling < patience ? (uint32_t)ceiling : patience);
    REQUIRE(status != OB_BUSY || ceiling > patience);
    if (status != OB_BUSY) {
        ob_status again;
        while ((again = ob_step(sliced.search, slice)) == OB_BUSY) {
        }
        REQUIRE(again == status);
    }
    if (status == OB_OK) {
        const ob_result *a = ob_get_result(whole.search), *b = ob_get_result(sliced.search);
        REQUIRE(a->count <= OB_MAX_CANDIDATES);
        size_t size = offsetof(ob_result, candidates) + a->count * sizeof(ob_candidate);
        REQUIRE(memcmp(a, b, size) == 0);
        REQUIRE(whole.log.count == sliced.log.count);
        size_t times = whole.log.count * sizeof(ob_transit_time);
        REQUIRE(memcmp(whole.log.times, sliced.log.times, times) == 0);
        REQUIRE(memcmp(&a->correction, &b->correction, sizeof(a->correction)) == 0);
        *answer = *a;
    }
    release(&whole);
    release(&sliced);
    return status;
}

/* Takes these values as the fluxes and the centroids of a field, so many stars to a cadence. */
static void follow_field(const int32_t *values, uint32_t count, uint32_t stars)
{
    ob_modes modes[2];
    memset(modes, 0, sizeof(modes));
    ob_channel *fluxes = calloc(stars, sizeof(ob_channel));
    ob_channel *places = calloc(2U * stars, sizeof(ob_channel));
    int32_t vectors[OB_FIELD_MODES];
    for (uint32_t at = 0; at + 2U * stars <= count; at += stars / 4U + 1U) {
        (void)ob_follow_fluxes(&modes[0], fluxes, stars, &values[at], vectors);
        ob_follow_centroids(&modes[1], places, stars, &values[at], &values[at + stars], vectors);
    }
    free(fluxes);
    free(places);
}

/* Tests a star's candidates against one another, as if each were another star's. */
static void share_ephemerides(const ob_bank *bank, const ob_result *result)
{
    ob_ephemeris all[OB_MAX_CANDIDATES];
    for (uint32_t k = 0; k < result->count; k++) {
        const ob_candidate *c = &result->candidates[k];
        all[k] = (ob_ephemeris){c->period, c->epoch, c->duration, c->depth, c->snr, k};
    }
    for (uint32_t k = 0; k < result->count; k++) {
        ob_sharing sharing;
        ob_begin_sharing(&sharing, &all[k], bank->cells);
        for (uint32_t j = 0; j < result->count; j++) {
            ob_add_sharer(&sharing, &all[j]);
        }
        (void)ob_is_shared(&sharing);
    }
}
