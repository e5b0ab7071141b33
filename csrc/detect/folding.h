/* Folds the table at every row of a band, and stops at each fiducial whose sum is above a limit.
 *
 * A row with up to 16 transits adds their boxes directly. Rows with more share their sums, as in
 * fast folding (Staelin 1969). A few transits cannot tell neighbouring rows apart, so at level 0
 * each group of 4, 8 or 16 transits is folded once for a whole block of rows, into a profile. Each
 * further level adds groups of those profiles, rotated to the middle of a smaller block. A row then
 * adds at most 16 profiles of the last level. Only the blocks of the row in hand are in memory. */
#ifndef OB_FOLDING_H
#define OB_FOLDING_H

#include "table.h"

#define OB_WIDE_REACH 0x100000 /* cells, whose weights may sum to 2^32 */
#define OB_MOST_TERMS 16       /* of one sum */
#define OB_UNIT_FIDUCIALS 512  /* of one row or profile, in a work unit */

typedef struct ob_folding ob_folding;
typedef int32_t ob_folding_kernel(ob_folding *f, int32_t from, int32_t to, void *extra);
typedef struct {
    ob_folding_kernel *make_profiles, *pass_rows;
} ob_folding_kernels;

/* A profile is a flag, 0 if it holds no data, and then its `bins` means twice over, so that any
 * rotation of it is contiguous. */
struct ob_folding {
    int32_t row, column; /* the next fiducial to test */
    int32_t limit;       /* not negative */

    /* Set once, with the workspace. */
    const ob_table *table;
    const ob_band *band;
    const ob_folding_kernels *kernels;

    /* The plan, for rows whose frequencies lie within a third of the first's. */
    ob_range rows;
    int32_t levels, bits; /* a group has 2^bits terms; a row's sums are over 2^(levels * bits) */
    int32_t block;        /* rows that share the last level */
    bool is_sparse;       /* it pays to look for terms that hold no data */
    int32_t batch;        /* rows or profiles in a work unit */

    /* What the table is folded at: the middle of level 0's block, or the plan's first row. */
    ob_time period;
    int32_t first, transits; /* those that can meet the grid, counted from its middle */
    int32_t columns, bins;   /* fiducials in a period, rounded up and to the nearest */
    int32_t reach;           /* cells that one transit of a whole row covers */
    uint32_t half_bin;       /* in turns, times 2^32 */

    /* The level in hand. `levels` stands for the rows. */
    int32_t level, profile, profiles, piece;
    int32_t blocks, block_end; /* of the last level: how many came before, and its row to come */
    int16_t *made;
    const int16_t *below; /* the profiles of the level below, */
    int32_t below_count;
    int32_t middle; /* and the middle of their block, in half rows */
    /* How far the first of them is rotated, and each after it further, in turns times 2^32. For the
     * rows, how much less for each half row from the middle. */
    uint32_t turn, per_term;
};

/* Plans from this row of the band on. The caller then sets the limit. */
void ob_plan_folding(ob_folding *f, int32_t row);

/* One work unit, until `row` is `rows.to`. True if it stopped at a fiducial above the limit; the
 * caller then moves `column` on. */
bool ob_fold_rows(ob_folding *f);

/* ---- sums.c ---- */

/* Makes the piece in hand of a profile of the level in hand. */
void ob_make_profile(const ob_folding *f, int32_t number);

/* The first column in the piece in hand whose sum is above the limit, or -1. */
int32_t ob_find_in_row(const ob_folding *f);

/* The terms of the sums of the row in hand, each from its column 0. Returns how many there are. */
int32_t ob_row_terms(const ob_folding *f, const int16_t **terms, int32_t *columns);

/* The tick at which this transit of a row's first fiducial starts. It is rounded to a cell. */
static inline uint32_t ob_transit_tick(const ob_folding *f, ob_time period, int32_t transit)
{
    int32_t middle = f->table->noise->grid->span / 2;
    return (uint32_t)((middle * 256) + 128) + (uint32_t)((transit * period) >> 24);
}

static inline int32_t ob_profile_size(const ob_folding *f) { return (2 * f->bins) + 1; }

/* The bin after the piece in hand. A profile's pieces are made from its last to its first. */
static inline int32_t ob_piece_end(const ob_folding *f)
{
    return ob_min((((f->bins - 1) / OB_UNIT_FIDUCIALS) + 1 - f->piece) * OB_UNIT_FIDUCIALS,
                  f->bins);
}

#endif
