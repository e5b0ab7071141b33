/* The plan and the order of fast folding: see folding.h. */
#include "folding.h"

#define UNIT_ADDITIONS 12288
#define TERM_COST 12 /* of placing a term, in additions */
#define OVERHANG 16  /* entries that a vector may read or write beyond a level */

/* ---- Levels and blocks ---- */

/* Takes a period for the table, and the transits that can meet the grid at this frequency. */
static void set_period(ob_folding *f, ob_time period, int64_t frequency)
{
    const ob_table *table = f->table;
    int32_t cells = table->noise->grid->span;
    int32_t rate = (int32_t)(frequency >> 17) + 1; /* Q31 */
    f->period = period;
    f->first = -1 - (int32_t)(ob_times((cells / 2) + table->width, rate) >> 31);
    f->transits = ((int32_t)(ob_times(cells - (cells / 2), rate) >> 31) + 1) - f->first;
    f->columns = ob_over_stride(table, ob_cell_of(period - 1)) + 1;
    f->reach = ((f->columns - 1) * table->stride) + table->width;
}

/* The blocks of the last level that one of this level holds, less 1. */
static int32_t block_mask(const ob_folding *f, int32_t level)
{
    return ((int32_t)1 << (f->bits * ((f->levels - 1) - level))) - 1;
}

/* The middle of this level's block that holds the row in hand, in half rows. */
static int32_t block_middle(const ob_folding *f, int32_t level)
{
    int32_t mask = block_mask(f, level);
    int32_t first = f->rows.from + ((f->blocks & ~mask) * f->block);
    return (first + ob_min(first + ((mask + 1) * f->block), f->rows.to)) - 1;
}

/* The levels follow one another in the memory after the table. */
static void begin_level(ob_folding *f, int32_t level)
{
    int32_t count = f->transits;
    f->made = &f->table->boxes[f->table->size];
    for (int32_t k = 0; k < level; k++) {
        count = ((count - 1) >> f->bits) + 1;
        f->below = f->made;
        f->made = &f->made[(count * ob_profile_size(f)) + OVERHANG];
    }
    f->level = level;
    f->below_count = count;
    f->profiles = ((count - 1) >> f->bits) + 1;
    f->profile = 0;
    if (level > 0) {
        /* A profile turns by the change in frequency times the time of its middle transit. */
        int32_t transits = (int32_t)1 << (f->bits * level);
        f->middle = block_middle(f, level - 1);
        int32_t half_rows = (level < f->levels) ? (f->middle - block_middle(f, level)) : 1;
        uint64_t change = (uint64_t)(half_rows * f->band->step);
        ob_time twice_middle = (((2 * f->first) + transits) - 1) * f->period;
        f->turn = (uint32_t)((change * (uint64_t)(twice_middle >> 18)) >> 32);
        f->turn += (level < f->levels) ? f->half_bin : 0U;
        f->per_term = (uint32_t)((change * (uint64_t)((transits * f->period) >> 17)) >> 32);
    }
}

/* The row in hand is the first of a block of the last level, and perhaps of lower ones. */
static void begin_block(ob_folding *f)
{
    int32_t level = f->levels - 1;
    f->blocks++;
    while ((level > 0) && ((f->blocks & block_mask(f, level - 1)) == 0)) {
        level--;
    }
    if (level == 0) {
        int64_t frequency = f->band->frequency + ((block_middle(f, 0) * f->band->step) / 2);
        set_period(f, ob_invert(frequency), frequency);
        f->bins = ob_max((ob_over_stride(f->table, ob_cell_of(2 * f->period)) + 1) / 2, 1);
        f->half_bin = 0x80000000U / (uint32_t)f->bins;
    }
    f->block_end = ob_min(f->row + f->block, f->rows.to);
    begin_level(f, level);
}

/* As few levels as sums of 16 terms allow, since each blurs the transits a little; and groups as
 * small as those levels allow, down to 4, so that a block has many rows. */
static void plan_levels(ob_folding *f)
{
    int32_t beyond = ob_bits((uint32_t)f->transits - 1U) - 4; /* bits that a row cannot add */
    f->levels = ob_max(beyond + 3, 0) / 4;
    f->bits = (f->levels > 0) ? ob_max(((beyond - 1) / f->levels) + 1, 2) : 0;
}

void ob_plan_folding(ob_folding *f, int32_t row)
{
    const ob_band *band = f->band;
    int64_t lowest = band->frequency + (row * band->step);
    int32_t more = (band->rows - 1) - row;
    while ((3 * (more * band->step)) > lowest) {
        more /= 2;
    }
    f->rows.from = row;
    f->rows.to = row + more + 1;
    f->row = row;
    f->column = 0;
    f->is_sparse = (2 * f->table->noise->cells->covered) < f->table->noise->grid->span;
    set_period(f, ob_invert(lowest), lowest + (more * band->step));
    plan_levels(f);
    int32_t terms = ((f->transits - 1) >> (f->levels * f->bits)) + 1;
    int32_t costliest = (f->levels > 0) ? ob_max(terms, (int32_t)1 << f->bits) : terms;
    OB_ASSERT(costliest <= OB_MOST_TERMS);
    f->batch = UNIT_ADDITIONS / ((f->columns + TERM_COST) * (costliest + 1));
    f->batch = (f->columns > OB_UNIT_FIDUCIALS) ? 1 : ob_max(f->batch, 1);
    f->batch -= (f->batch > OB_LANES) ? (f->batch % OB_LANES) : 0;
    f->piece = 0;
    f->level = 0;
    f->block_end = f->rows.to;
    if (f->levels > 0) {
        /* Within a block, a group's transits stray by about half as much as a rotation rounds; and
         * by less if further levels add to that. */
        int32_t quarters = (f->levels == 1) ? 5 : 4;
        f->block = ob_max(((quarters * f->transits) / 4) >> (f->levels * f->bits), 1);
        f->blocks = -1;
        begin_block(f);
    }
}

/* ---- Work units ---- */

/* So many profiles, or a piece of a long one. */
static void make_profiles(ob_folding *f, int32_t count)
{
    int32_t to = f->profile + count;
    for (int32_t k = OB_VECTOR_KERNEL(f, make_profiles, f->profile, to, NULL); k < to; k++) {
        ob_make_profile(f, k);
    }
    if (ob_piece_end(f) > OB_UNIT_FIDUCIALS) {
        f->piece++;
    } else {
        f->piece = 0;
        f->profile = to;
        if (to == f->profiles) {
            begin_level(f, f->level + 1);
        }
    }
}

/* So many rows, from the column in hand, and no further than one piece. */
static bool test_rows(ob_folding *f, int32_t count)
{
    int32_t to = f->row + count, above = -1;
    f->row = OB_VECTOR_KERNEL(f, pass_rows, f->row, to, &above);
    while ((f->row < to) && (above < 0)) {
        above = ob_find_in_row(f);
        f->row += (above < 0) ? 1 : 0;
    }
    if (above >= 0) {
        f->column = above;
    } else if ((f->column + OB_UNIT_FIDUCIALS) < f->columns) {
        f->row--;
        f->column += OB_UNIT_FIDUCIALS;
    } else {
        f->column = 0;
        if ((to == f->block_end) && (to < f->rows.to)) {
            begin_block(f);
        }
    }
    return above >= 0;
}

/* A unit ends rather than split what would fit in the next, since each start has its cost. */
bool ob_fold_rows(ob_folding *f)
{
    int32_t left = f->batch;
    bool found = false;
    while (!found && (left > 0) && (f->row < f->rows.to)) {
        bool is_row = f->level == f->levels;
        int32_t rows = (f->column == 0) ? (f->block_end - f->row) : 1;
        int32_t count = ob_min(is_row ? rows : (f->profiles - f->profile), f->batch);
        left -= count;
        if (left < 0) {
            /* for the next unit */
        } else if (is_row) {
            found = test_rows(f, count);
        } else {
            make_profiles(f, count);
        }
    }
    return found;
}
