/* Lays a search out in the caller's memory. bankgen/workspace.py repeats this sum. */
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
    uint32_t cells = bank->cells;
    ob_read_grid(bank->bytes, &grid);
    a.memory = memory;
    a.used = STATE_BYTES;
    cell->dimming = take(&a, cells, 4U);
    cell->residual = take(&a, cells, 4U);
    cell->sum = take(&a, cells + 2U, 4U);
    cell->weight_sum = take(&a, cells + 2U, 4U);
    cell->table = take(&a, bank->table_words, 4U);
    cell->scratch = (int32_t *)cell->table;
    cell->knots = take(&a, (cells / (uint32_t)grid.block) + 3U, 4U);
    cell->runs = take(&a, (cells / OB_RUN_GAP) + 1U, 8U);
    cell->row_signal = take(&a, bank->row_words, 4U);
    cell->row_weight = take(&a, bank->row_words, 4U);
    cell->base = take(&a, cells, 2U);
    cell->weight = take(&a, cells, 2U);
    cell->marks = take(&a, cells, 1U);
    cell->age = take(&a, cells, 1U);
    cell->offset = take(&a, cells, 1U);
    return a.used;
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
        s->bank = bank->bytes;
        s->kernels = NULL;
        ob_read_grid(bank->bytes, &s->grid);
        (void)lay_out(bank, memory, &s->cell);
        s->status = OB_ERR_NOT_STARTED;
        s->stage = OB_STAGE_IDLE;
        *search = s;
    }
    return status;
}
