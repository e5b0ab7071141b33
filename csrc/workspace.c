/* Lays a search out in the caller's memory, and connects its stages. bankgen/workspace.py repeats
 * the sum of the sizes.
 *
 * Three arrays are shared in turn. Each use has a view of its own, which is valid from the step
 * that writes it until a step in a later line writes to the same array.
 *
 *     step             shared[0]          shared[1]          shared[2]
 *     ingest           list.flux          list.weight        list.cell
 *     trend            blocks.time        blocks.weight      blocks.dimming
 *     deep dips        u_sum (bare)       weight_sum
 *     autoregression   lattice.forward    lattice.backward   lattice.pairs
 *     innovations                                            innovation
 *     local weights    patches.size       patches.count
 *     u = C^-1 x       u_sum              weight_sum
 *     spectrum         re, power          im
 *     timing                                                 river
 *     scan                                                   table.boxes, profiles
 *     harmonics        amplitudes.cosine  amplitudes.sine
 *     paper's recipe                                         y, sums
 */
#include "state.h"

/* Room for ob_search on any target, so that a bank needs the same memory everywhere. */
#define STATE_BYTES 12288U
typedef char state_fits[(sizeof(ob_search) <= STATE_BYTES) ? 1 : -1];

typedef struct {
    uint8_t *memory; /* null while only counting */
    uint32_t used;   /* below 2^29: there are at most 2^22 cells and 2^24 templates */
} arena;

static void *take(arena *a, uint32_t count, uint32_t size)
{
    void *start = (a->memory != NULL) ? &a->memory[a->used] : NULL;
    a->used += ((count * size) + 7U) & ~7U;
    return start;
}

static uint32_t lay_out(const ob_bank *bank, uint8_t *memory, ob_arrays *cell)
{
    ob_grid grid;
    arena a;
    ob_read_grid(bank->bytes, &grid);
    uint32_t cells = (uint32_t)grid.cells;
    a.memory = memory;
    a.used = STATE_BYTES;
    cell->dimming = take(&a, cells, 4U);
    cell->residual = take(&a, cells, 4U);
    cell->shared[0] = take(&a, cells + 2U, 4U);
    cell->shared[1] = take(&a, cells + 2U, 4U);
    cell->shared[2] = take(&a, bank->table_words, 4U);
    cell->knots = take(&a, (cells / (uint32_t)grid.block) + 3U, 4U);
    cell->runs = take(&a, (cells / OB_RUN_GAP) + 1U, 8U);
    cell->cuts = OB_HAS_CUTS ? take(&a, (uint32_t)grid.cutting.most, 8U) : NULL;
    cell->base_weight = take(&a, cells, 2U);
    cell->weight = take(&a, cells, 2U);
    cell->marks = take(&a, cells, 1U);
    cell->age = take(&a, cells, 1U);
    cell->offset = take(&a, cells, 1U);
    return a.used;
}

static void connect_curve(ob_curve *curve, const ob_arrays *a)
{
    curve->dimming = a->dimming;
    curve->base_weight = a->base_weight;
    curve->marks = a->marks;
}

static void connect_ingest(ob_search *s, const ob_arrays *a)
{
    ob_ingest *in = &s->ingest;
    in->grid = &s->grid;
    in->spread = &s->small.spread;
    connect_curve(&in->curve, a);
    in->list.flux = a->shared[0];
    in->list.weight = a->shared[1];
    in->list.cell = a->shared[2];
    in->runs = a->runs;
    in->offset = a->offset;
    in->cuts = a->cuts;
    in->cells.cuts = a->cuts;
    in->cells.runs = a->runs;
    in->cells.offset = a->offset;
}

static void connect_noise(ob_search *s, const ob_arrays *a)
{
    ob_noise *n = &s->noise;
    n->grid = &s->grid;
    n->spread = &s->small.spread;
    connect_curve(&n->curve, a);
    n->residual = a->residual;
    n->knots = a->knots;
    n->taps = s->taps;
    n->weight = a->weight;
    n->age = a->age;
    n->blocks.time = a->shared[0];
    n->blocks.weight = a->shared[1];
    n->blocks.dimming = a->shared[2];
    n->lattice.forward = a->shared[0];
    n->lattice.backward = a->shared[1];
    n->lattice.pairs = a->shared[2];
    n->innovation = a->shared[2];
    n->patches.size = a->shared[0];
    n->patches.count = a->shared[1];
    n->u_sum = a->shared[0];
    n->weight_sum = a->shared[1];
    n->amplitudes.cosine = a->shared[0];
    n->amplitudes.sine = a->shared[1];

    ob_noise_model *model = &n->model;
    model->grid = &s->grid;
    model->cells = &s->ingest.cells;
    model->dimming = a->dimming;
    model->base_weight = a->base_weight;
    model->marks = a->marks;
    model->residual = n->residual;
    model->innovation = n->innovation;
    model->u_sum = n->u_sum;
    model->weight_sum = n->weight_sum;
    model->weight = n->weight;
    model->age = n->age;
    model->taps = n->taps;
}

static void connect_detect(ob_search *s, const ob_arrays *a)
{
    const ob_noise_model *noise = &s->noise.model;
    s->score.noise = noise;

    s->scan.bank = s->bank;
    s->scan.grid = &s->grid;
    s->scan.noise = noise;
    s->scan.score = &s->score;
    s->scan.switched_off = 0U;
    s->scan.shortlist = s->shortlist;
    s->scan.table.boxes = a->shared[2];

    s->loop.noise = noise;
    s->loop.scan = &s->scan;
    s->loop.score = &s->score;
    s->loop.work = &s->result.work;

    s->refine.noise = noise;
    s->refine.score = &s->score;
}

void ob_connect(ob_search *s, const ob_arrays *arrays)
{
    connect_ingest(s, arrays);
    connect_noise(s, arrays);
    connect_detect(s, arrays);
    for (int32_t k = 0; k < 3; k++) {
        s->shared[k] = arrays->shared[k];
    }
}

void ob_use_kernels(ob_search *search, const ob_kernels *kernels)
{
    search->kernels = kernels;
#if OB_HAS_KERNELS
    search->ingest.kernels = OB_KERNELS_OF(kernels, ingest);
    search->noise.kernels = OB_KERNELS_OF(kernels, noise);
    search->noise.model.kernels = OB_KERNELS_OF(kernels, model);
    search->scan.kernels = OB_KERNELS_OF(kernels, scan);
    search->score.kernels = OB_KERNELS_OF(kernels, score);
    search->score.walk.kernels = OB_KERNELS_OF(kernels, score.walk);
#endif
}

size_t ob_workspace_size(const ob_bank *bank)
{
    ob_arrays unused;
    return ((bank != NULL) && (bank->bytes != NULL)) ? lay_out(bank, NULL, &unused) : 0U;
}

ob_status ob_init(ob_search **search, const ob_bank *bank, void *memory, size_t size)
{
    ob_status status = OB_OK;
    if ((search == NULL) || (bank == NULL) || (bank->bytes == NULL) || (memory == NULL)) {
        status = OB_ERR_ARGUMENT;
    } else if (((uintptr_t)memory % 8U) != 0U) {
        status = OB_ERR_ALIGNMENT;
    } else if (size < ob_workspace_size(bank)) {
        status = OB_ERR_MEMORY;
    } else {
        ob_search *s = memory;
        ob_arrays arrays;
        s->bank = bank->bytes;
        ob_read_grid(bank->bytes, &s->grid);
        (void)lay_out(bank, memory, &arrays);
        ob_connect(s, &arrays);
        ob_use_kernels(s, NULL);
        s->status = OB_ERR_NOT_STARTED;
        s->stage = OB_STAGE_IDLE;
        *search = s;
    }
    return status;
}
