/* Bank: checks and reads a bank in place. docs/bank-format.md gives its bytes.
 *
 * Reads:  the caller's bytes, at any alignment.
 * Writes: nothing but the structs that it is given.
 * Costs:  one pass over the bytes for the check, and O(1) for each read. */
#ifndef OB_BANK_H
#define OB_BANK_H

#include "grid.h"

#define OB_MAX_VISITS 100
#define OB_LANES 8 /* rows are padded to whole vectors of this many fiducials */
#define OB_ENTRY_BYTES 8U
#define OB_FIDUCIAL_BYTES 64U
#define OB_TAP_BYTES 12U

#ifdef OB_COVERING_ONLY
#define OB_LAST_ENSEMBLE 0U
#else
#define OB_LAST_ENSEMBLE 1U
#endif

/* Constant, where the recipe is left out, so that the compiler drops what follows from it. */
static inline bool ob_is_random(const uint8_t *bytes)
{
    return (bytes[6] & OB_LAST_ENSEMBLE) != 0U;
}

/* Rows at even steps in frequency that share a width and a list. */
typedef struct {
    int64_t frequency, step; /* cycles per cell, 48 fractional bits */
    int32_t rows;
    int32_t width, stride; /* of a fiducial, and between fiducials, in cells */
    int32_t front;         /* empty cells that the scan's table needs before cell 0 */
    uint32_t count;        /* entries in the list */
    const uint8_t *list;
    bool is_sorted_on_d2; /* as in format 2; else on D1 */
} ob_band;

/* A template, as an offset from its fiducial in units of the fiducial's width. */
typedef struct {
    int32_t d[4];     /* the paper's D_m, 7 fractional bits */
    int32_t epoch;    /* shift at the middle of the span, 7 fractional bits */
    int32_t drift;    /* further shift at the end of the span, 7 fractional bits */
    int32_t duration; /* 8 fractional bits */
} ob_entry;

/* What follows a random bank's bands. The unsigned fields are offsets from its first byte. */
typedef struct {
    int32_t unit; /* of D, Q24 */
    int32_t templates, depths, taps;
    uint32_t depth_grid, fiducials, vectors, d, lists;
} ob_recipe;

uint32_t ob_u32(const uint8_t *p);
void ob_read_recipe(const uint8_t *bytes, ob_recipe *recipe);
int32_t ob_first_entry(const uint8_t *bytes, int32_t band);
void ob_read_grid(const uint8_t *bytes, ob_grid *grid);
void ob_read_band(const uint8_t *bytes, int32_t index, ob_band *band);
ob_time ob_row_period(const ob_band *band, int32_t row);

/* The cells that the scan's table covers. Of a gap that is cut, it keeps as much as `front`. */
static inline int32_t ob_table_cells(const ob_grid *grid, const ob_band *band)
{
    int32_t more =
        ob_may_cut(grid) ? (grid->cutting.most * ob_max(band->front - grid->cutting.kept, 0)) : 0;
    return ob_may_cut(grid) ? ob_min(grid->cells + more, grid->span) : grid->span;
}

/* The scan's table has `stride` lines of this many boxes. */
static inline int32_t ob_table_columns(const ob_band *band, int32_t cells)
{
    return ((band->front + cells) / band->stride) + 1;
}

/* Those lines, and the zeros that a fold may read after the last. */
int32_t ob_table_size(const ob_band *band, int32_t cells);

/* Words for the table and the profiles of fast folding, where gaps are cut; and a word for each
 * cell, for the array's other uses. */
int32_t ob_cut_table_words(const ob_grid *grid, const ob_band *band);

static inline int32_t ob_signed_byte(uint8_t byte) { return (int32_t)(byte ^ 0x80U) - 0x80; }

static inline void ob_read_entry(const uint8_t *list, uint32_t index, ob_entry *entry)
{
    const uint8_t *p = &list[index * OB_ENTRY_BYTES];
    for (int32_t m = 0; m < 4; m++) {
        entry->d[m] = ob_signed_byte(p[m]);
    }
    entry->epoch = ob_signed_byte(p[4]);
    entry->drift = ob_signed_byte(p[5]);
    entry->duration = (int32_t)p[6] + ((int32_t)p[7] * 256);
}

#endif
