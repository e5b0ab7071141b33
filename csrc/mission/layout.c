/* Lays the tables, the store and the search's part out in the caller's memory. */
#include "session.h"

#define MOST_LINES 0xF00000U
#define MOST_PART_BYTES 0x4000000U

typedef char desk_fits[(sizeof(obm_desk) <= OBM_DESK_BYTES) ? 1 : -1];

static bool from_one_to(uint32_t value, uint32_t most) { return (value - 1U) < most; }

static bool is_in_range(const obm_config *c)
{
    return from_one_to(c->stars, OBM_MAX_STARS) && from_one_to(c->coadd, OBM_MAX_COADD)
           && from_one_to(c->cadence_ms, 0x4000000U) && from_one_to(c->cells, 0x400000U)
           && (((uint64_t)(c->cadence_ms * c->coadd) * c->cells) < ((uint64_t)100U << 31))
           && from_one_to(c->revisit, 0x400000U) && (c->slots <= 0xFFFFU)
           && from_one_to(c->planets, OBM_MAX_PLANETS) && (c->false_alarm > 0U)
           && from_one_to(c->bank_bytes, 0x100000U)
           && from_one_to(c->workspace_bytes, MOST_PART_BYTES) && (c->scrub <= MOST_LINES)
           && (c->housekeeping > 0U);
}

static uint32_t whole_eights(uint32_t bytes) { return (bytes + 7U) & ~7U; }

obm_status obm_lay_out(const obm_config *config, obm_layout *at)
{
    obm_status status = OBM_ERR_ARGUMENT;
    if (is_in_range(config)) {
        uint32_t records = config->stars * config->planets;
        at->groups = obm_enough(config->stars, OBM_BLOCK);
        at->bank_lines = obm_enough(config->bank_bytes, OBM_PIECE_BYTES);
        at->sums = 1U;
        at->keys = at->sums + (2U * at->groups);
        at->root = at->keys + obm_enough(records, OBM_WORDS);
        at->levels = at->root + 1U;
        at->records = at->levels + (2U * at->groups);
        at->list = at->records + records;
        at->banks = at->list + obm_enough(config->slots, OBM_LINE_TARGETS);
        at->store = at->banks + (2U * at->bank_lines);
        uint64_t end = at->store + ((uint64_t)obm_enough(config->cells, OBM_BLOCK) * config->stars);
        uint64_t medium = (2U * (at->store - at->root)) + ((uint64_t)config->cells * at->groups);
        status = ((end < MOST_LINES) && (medium < MOST_LINES)) ? OBM_OK : OBM_ERR_MEMORY;
        at->end = (uint32_t)end;
        at->bank_copy = (at->end * OBM_LINE_BYTES) + OBM_DESK_BYTES;
        at->flux = at->bank_copy + whole_eights(at->bank_lines * OBM_PIECE_BYTES);
        at->workspace = at->flux + whole_eights(4U * config->cells);
        at->size = at->workspace + whole_eights(config->workspace_bytes);
        at->medium_size = (uint32_t)medium * OBM_LINE_BYTES;
    }
    return status;
}

obm_status obm_measure(const obm_config *config, obm_sizes *sizes)
{
    obm_status status = OBM_ERR_ARGUMENT;
    if ((config != NULL) && (sizes != NULL)) {
        obm_layout at;
        status = obm_lay_out(config, &at);
        if (status == OBM_OK) {
            sizes->table_bytes = at.store * OBM_LINE_BYTES;
            sizes->store_bytes = (at.end - at.store) * OBM_LINE_BYTES;
            sizes->search_bytes = at.size - (at.end * OBM_LINE_BYTES);
            sizes->memory_bytes = at.size;
            sizes->medium_bytes = at.medium_size;
        }
    }
    return status;
}

/* No more than the length of the run, which is below 2^31. */
uint32_t obm_tenths(const obm_config *config, ob_time cells)
{
    uint64_t coarse = (uint64_t)ob_clamp64(cells, 0, (ob_time)config->cells << 32) >> 16;
    return ob_divide(((coarse * (config->cadence_ms * config->coadd)) >> 16) + 50U, 100U);
}

uint32_t obm_cells_in_tenths(const obm_config *config, uint32_t cells)
{
    return obm_tenths(config, (ob_time)cells << 32);
}
