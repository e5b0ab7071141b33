/* The field store: 16 bits for each cell of each star, held twice.
 *
 * On the medium a line is one cell of 62 stars, so it is written once, as the cell ends. In the
 * memory a line is 62 cells of one star, so a search checks only what it reads. A tile, 62 stars
 * by 62 cells, is filed in the memory once it is whole, and either copy can mend the other. */
#include "session.h"

#define LOST 0x8001U
#define FINE 16384 /* changes up to this are exact, and larger ones go in steps of 16 */
#define CELL_NAME 0x40000000U

uint32_t obm_encode_cell(int32_t change)
{
    int32_t size = ob_abs(change);
    size = (size <= FINE) ? size : (FINE + (((size - FINE) + 8) / 16));
    return (uint32_t)((change < 0) ? -size : size) & 0xFFFFU;
}

/* With the star's level at 2^24. */
static int32_t flux_of(uint32_t code)
{
    int32_t change = (int32_t)(code ^ 0x8000U) - 0x8000;
    int32_t beyond = change - ob_clamp(change, -FINE, FINE);
    return (code == OBM_MISSING) || (code == LOST)
               ? 0
               : ob_max((OBM_FULL_LIGHT + change + (15 * beyond)) * 64, 1);
}

static uint32_t half_at(const uint32_t *words, uint32_t k)
{
    return (words[k / 2U] >> (16U * (k % 2U))) & 0xFFFFU;
}

static uint32_t cell_place(const obm_session *s, uint32_t cell, uint32_t group)
{
    return (2U * (s->at.store - s->at.root)) + (cell * s->at.groups) + group;
}

void obm_save_cells(obm_session *s, uint32_t cell, uint32_t group, uint32_t *words)
{
    uint32_t place = cell_place(s, cell, group);
    words[OBM_WORDS] = obm_crc(words, CELL_NAME + place);
    obm_spend(s, OBM_COST_CRC);
    obm_save(s, place, words);
}

static uint32_t store_line(const obm_session *s, uint32_t block, uint32_t star)
{
    return s->at.store + (block * s->config->stars) + star;
}

static uint32_t group_size(const obm_session *s, uint32_t group)
{
    return obm_least(s->config->stars - (group * OBM_BLOCK), OBM_BLOCK);
}

/* Fills the lines of `count` stars of one group, from star `first`, out of the medium. */
static void load_lines(obm_session *s, uint32_t block, uint32_t first, uint32_t count)
{
    for (uint32_t k = 0U; k < count; k++) {
        obm_blank(obm_unchecked(s, store_line(s, block, first + k)));
    }
    for (uint32_t i = 0U;
         (i < (uint32_t)OBM_BLOCK) && (((block * OBM_BLOCK) + i) < s->config->cells); i++) {
        uint32_t cells[OBM_LINE_WORDS];
        uint32_t place = cell_place(s, (block * OBM_BLOCK) + i, first / OBM_BLOCK);
        bool sound = obm_load(s, place, CELL_NAME + place, cells) != OBM_BROKEN;
        uint32_t *word = &obm_unchecked(s, store_line(s, block, first))[i / 2U];
        for (uint32_t k = 0U; k < count; k++) {
            uint32_t code = sound ? half_at(cells, (first % OBM_BLOCK) + k) : LOST;
            word[k * OBM_LINE_WORDS] |= code << (16U * (i % 2U));
        }
        obm_spend(s, (int32_t)count / 4);
        if (!sound) {
            obm_note(s, OBM_LOST, true, place);
        }
    }
    for (uint32_t k = 0U; k < count; k++) {
        obm_seal(s, store_line(s, block, first + k));
    }
}

static const uint32_t *read_line(obm_session *s, uint32_t block, uint32_t star)
{
    uint32_t line = store_line(s, block, star);
    if (obm_check(s, line) == OBM_BROKEN) {
        load_lines(s, block, star, 1U);
        obm_note(s, OBM_RELOADED, false, line);
    }
    return obm_unchecked(s, line);
}

/* Files the next tile that is whole. False if there is none. */
bool obm_file_tile(obm_session *s)
{
    uint32_t block = s->control[OBM_TILES] / s->at.groups,
             group = s->control[OBM_TILES] % s->at.groups;
    uint32_t cells = s->root[OBM_R_CELLS];
    bool whole = ((block * OBM_BLOCK) < cells)
                 && ((((block + 1U) * OBM_BLOCK) <= cells) || (cells == s->config->cells));
    if (whole) {
        load_lines(s, block, group * OBM_BLOCK, group_size(s, group));
        s->control[OBM_TILES]++;
    }
    return whole;
}

/* Reads the next block of the star in hand. True with the last. */
bool obm_gather(obm_session *s, uint32_t cells, int32_t *flux)
{
    uint32_t block = s->control[OBM_TASK_CURSOR], first = block * OBM_BLOCK;
    const uint32_t *words = read_line(s, block, s->root[OBM_R_STAR]);
    for (uint32_t i = 0U; (i < (uint32_t)OBM_BLOCK) && ((first + i) < cells); i++) {
        flux[first + i] = flux_of(half_at(words, i));
        s->control[OBM_TASK_HEALTH] |=
            (half_at(words, i) == LOST) ? (uint32_t)OBM_HEALTH_CELLS_LOST : 0U;
    }
    obm_spend(s, 2 * OBM_COST_WORDS);
    s->control[OBM_TASK_CURSOR]++;
    return (first + OBM_BLOCK) >= cells;
}

/* Checks a line of the medium, and mends it from its tile if that is filed. */
static void scrub_cells(obm_session *s, uint32_t cell, uint32_t group)
{
    uint32_t words[OBM_LINE_WORDS];
    uint32_t place = cell_place(s, cell, group), block = cell / OBM_BLOCK;
    bool broken = obm_load(s, place, CELL_NAME + place, words) == OBM_BROKEN;
    if (broken && (((block * s->at.groups) + group) < s->control[OBM_TILES])) {
        obm_blank(words);
        for (uint32_t k = 0U; k < group_size(s, group); k++) {
            uint32_t line = store_line(s, block, (group * OBM_BLOCK) + k);
            bool sound = obm_check(s, line) != OBM_BROKEN;
            words[k / 2U] |= (sound ? half_at(obm_unchecked(s, line), cell % OBM_BLOCK) : LOST)
                             << (16U * (k % 2U));
        }
        obm_save_cells(s, cell, group, words);
        obm_note(s, OBM_RELOADED, true, place);
    }
}

/* Goes round the keys and the saved tables, then both copies of the cells. False if no more is
 * owed. */
bool obm_scrub(obm_session *s)
{
    bool owed = s->control[OBM_SCRUB_OWED] > 0U;
    if (owed) {
        uint32_t tables = s->at.store - s->at.keys, groups = s->at.groups;
        uint32_t at = s->control[OBM_SCRUB_LINE] % (tables + (s->root[OBM_R_CELLS] * groups));
        if (at >= tables) {
            /* A line of each copy: cell i of a tile on the medium, and its star i in the memory. */
            uint32_t cell = (at - tables) / groups, group = (at - tables) % groups;
            uint32_t block = cell / OBM_BLOCK, k = cell % OBM_BLOCK;
            scrub_cells(s, cell, group);
            if ((k < group_size(s, group))
                && (((block * groups) + group) < s->control[OBM_TILES])) {
                (void)read_line(s, block, (group * OBM_BLOCK) + k);
            }
        } else if ((s->at.keys + at) != s->at.root) {
            (void)obm_read(s, s->at.keys + at);
            if ((s->at.keys + at) > s->at.root) {
                obm_mend_images(s, s->at.keys + at);
            }
        } else {
            /* the root is checked by every call, and saved with every cell */
        }
        s->control[OBM_SCRUB_LINE] = at + 1U;
        s->control[OBM_SCRUB_OWED]--;
    }
    return owed;
}
