/* Checks a bank and reads it in place, byte by byte, so that alignment and byte order are free. */
#include "bank.h"

#define MAGIC 0x4254424FU /* "OBTB" */
#define HEADER_BYTES 108U
#define BAND_BYTES 32U
#define CRC_BYTES 4U
#define RECIPE_BYTES 16U
#define CUTTING_BYTES 16U
#define CUTTING_VERSION 3U
#define MOST_CUTS 32U
#define UNIT_BYTES 256U
#define MAX_STRIDE 128 /* keeps the scan's division by multiplication exact */

enum {
    AT_VERSION = 4,
    AT_ENSEMBLE = 6,
    AT_SIZE = 8,
    AT_CELLS = 12,
    AT_PERIOD_MIN = 48,
    AT_PERIOD_MAX = 56,
    AT_DAY = 68,
    AT_SOLAR = 72,
    AT_SHORTEST = 76,
    AT_LONGEST = 80,
    AT_LOG_TRIALS = 84,
    AT_BLOCK = 88,
    AT_ORDER = 92,
    AT_VISITS = 94,
    AT_BANDS = 96,
    AT_ENTRIES = 100,
    AT_COARSE = 104
};
enum { CUT_CELLS = 0, CUT_MOST = 4, CUT_SHORTEST = 8, CUT_KEPT = 12 };
enum {
    BAND_STEP = 8,
    BAND_ROWS = 16,
    BAND_WIDTH = 20,
    BAND_STRIDE = 22,
    BAND_FIRST = 24,
    BAND_COUNT = 28
};

static uint32_t u16(const uint8_t *p) { return (uint32_t)p[0] | ((uint32_t)p[1] << 8); }
uint32_t ob_u32(const uint8_t *p) { return u16(p) | (u16(&p[2]) << 16); }
static uint64_t u64(const uint8_t *p)
{
    return (uint64_t)ob_u32(p) | ((uint64_t)ob_u32(&p[4]) << 32);
}

static const uint8_t *band_at(const uint8_t *bytes, uint32_t index)
{
    return &bytes[HEADER_BYTES + (index * BAND_BYTES)];
}

static bool has_cutting(const uint8_t *bytes)
{
    return OB_HAS_CUTS && (u16(&bytes[AT_VERSION]) >= CUTTING_VERSION);
}

static const uint8_t *cutting_of(const uint8_t *bytes)
{
    return &bytes[ob_u32(&bytes[AT_SIZE]) - (CUTTING_BYTES + CRC_BYTES)];
}

void ob_read_grid(const uint8_t *bytes, ob_grid *grid)
{
    grid->period_min = (ob_time)u64(&bytes[AT_PERIOD_MIN]);
    grid->period_max = (ob_time)u64(&bytes[AT_PERIOD_MAX]);
    grid->span = (int32_t)ob_u32(&bytes[AT_CELLS]);
    grid->cells = grid->span;
    grid->cutting.most = 0;
    grid->cutting.kept = 0;
    if (has_cutting(bytes)) {
        const uint8_t *cutting = cutting_of(bytes);
        grid->cells = (int32_t)ob_u32(&cutting[CUT_CELLS]);
        grid->cutting.most = (int32_t)ob_u32(&cutting[CUT_MOST]);
        grid->cutting.shortest = (int32_t)ob_u32(&cutting[CUT_SHORTEST]);
        grid->cutting.kept = (int32_t)ob_u32(&cutting[CUT_KEPT]);
    }
    grid->day = (int32_t)ob_u32(&bytes[AT_DAY]);
    grid->solar = (ob_q16)ob_u32(&bytes[AT_SOLAR]);
    grid->shortest = (ob_q16)ob_u32(&bytes[AT_SHORTEST]);
    grid->longest = (ob_q16)ob_u32(&bytes[AT_LONGEST]);
    grid->log_trials = (ob_q16)ob_u32(&bytes[AT_LOG_TRIALS]);
    grid->block = (int32_t)ob_u32(&bytes[AT_BLOCK]);
    grid->order = (int32_t)u16(&bytes[AT_ORDER]);
    grid->visits = (int32_t)u16(&bytes[AT_VISITS]);
    grid->bands = (int32_t)u16(&bytes[AT_BANDS]);
    grid->coarse = (int32_t)ob_u32(&bytes[AT_COARSE]);
}

void ob_read_recipe(const uint8_t *bytes, ob_recipe *recipe)
{
    uint32_t start = HEADER_BYTES + (u16(&bytes[AT_BANDS]) * BAND_BYTES);
    uint32_t fiducials = u16(&bytes[AT_VISITS]), templates = ob_u32(&bytes[AT_ENTRIES]);
    uint32_t depths = ob_u32(&bytes[start + 4U]), taps = ob_u32(&bytes[start + 8U]);
    recipe->unit = (int32_t)ob_u32(&bytes[start]);
    recipe->templates = (int32_t)templates;
    recipe->depths = (int32_t)depths;
    recipe->taps = (int32_t)taps;
    recipe->depth_grid = start + RECIPE_BYTES;
    recipe->fiducials = recipe->depth_grid + (4U * depths);
    recipe->vectors = recipe->fiducials + (OB_FIDUCIAL_BYTES * fiducials);
    recipe->d = recipe->vectors + (OB_TAP_BYTES * taps) + (4U * ob_u32(&bytes[start + 12U]));
    recipe->lists = recipe->d + (4U * fiducials * templates);
}

int32_t ob_first_entry(const uint8_t *bytes, int32_t band)
{
    return (int32_t)ob_u32(&band_at(bytes, (uint32_t)band)[BAND_FIRST]);
}

void ob_read_band(const uint8_t *bytes, int32_t index, ob_band *band)
{
    const uint8_t *p = band_at(bytes, (uint32_t)index);
    const uint8_t *entries = band_at(bytes, u16(&bytes[AT_BANDS]));
    band->frequency = (int64_t)u64(p);
    band->step = (int64_t)u64(&p[BAND_STEP]);
    band->rows = (int32_t)ob_u32(&p[BAND_ROWS]);
    band->width = (int32_t)u16(&p[BAND_WIDTH]);
    band->stride = (int32_t)u16(&p[BAND_STRIDE]);
    band->list = &entries[(uint32_t)ob_first_entry(bytes, index) * OB_ENTRY_BYTES];
    band->count = ob_u32(&p[BAND_COUNT]);
    band->is_sorted_on_d2 = u16(&bytes[AT_VERSION]) >= 2U;
    /* The longest period, 1/64 more for rounding in the walk, a box, and a vector's overhang. */
    int32_t period = (int32_t)(ob_row_period(band, 0) >> 32);
    band->front = period + (period / 64) + band->width + ((OB_LANES + 2) * band->stride) + 8;
}

/* Without cuts, half of each word is for the table, and half for the profiles. */
static int32_t table_words(const uint8_t *bytes, const ob_band *band)
{
    int32_t span = (int32_t)ob_u32(&bytes[AT_CELLS]);
    int32_t words = ob_table_size(band, span);
    if (ob_is_random(bytes)) {
        words = ob_max((3 * (int32_t)ob_u32(&bytes[AT_ENTRIES])) + (4 * OB_MAX_VISITS), span);
    } else if (has_cutting(bytes)) {
        ob_grid grid;
        ob_read_grid(bytes, &grid);
        words = ob_cut_table_words(&grid, band);
    } else {
        /* as above */
    }
    return words;
}

/* A field of 2 or 4 bytes, and its range. */
typedef struct {
    uint8_t offset, bytes, low;
    uint32_t high;
} field_range;

static bool are_within(const uint8_t *record, const field_range *ranges, size_t count)
{
    bool sound = true;
    for (size_t k = 0U; k < count; k++) {
        const uint8_t *field = &record[ranges[k].offset];
        uint32_t value = (ranges[k].bytes == 2U) ? u16(field) : ob_u32(field);
        sound = sound && (value >= ranges[k].low) && (value <= ranges[k].high);
    }
    return sound;
}

/* The parts of a random bank fill it. Indices within them are clamped where they are used. */
static bool recipe_is_sound(const uint8_t *b, uint32_t start, uint32_t end)
{
    uint32_t pairs = u16(&b[AT_VISITS]) * ob_u32(&b[AT_ENTRIES]);
    bool sound = (end < 0x7FFFFFFCU) && ((start + RECIPE_BYTES) <= end)
                 && (u16(&b[AT_BANDS]) <= 256U) && (u16(&b[AT_VISITS]) >= 2U)
                 && (ob_u32(&b[AT_ENTRIES]) <= 0x1000000U) && (pairs <= (end / 7U));
    if (sound) {
        ob_recipe recipe;
        ob_read_recipe(b, &recipe);
        sound =
            (((uint32_t)recipe.depths - 1U) < 32U) && (((uint32_t)recipe.taps - 1U) < 0x1000000U)
            && (ob_u32(&b[start + 12U]) <= 0x10000000U) && ((recipe.lists + (3U * pairs)) == end);
    }
    return sound;
}

/* Half of what is kept holds any work unit's cells, and the stored cells hold a wave's knots. */
static bool cutting_is_sound(const uint8_t *b)
{
    static const field_range ranges[] = {{CUT_MOST, 4U, 1U, MOST_CUTS},
                                         {CUT_SHORTEST, 4U, 1U, OB_MAX_CELLS}};
    const uint8_t *cutting = cutting_of(b);
    uint32_t span = ob_u32(&b[AT_CELLS]), cells = ob_u32(&cutting[CUT_CELLS]);
    uint32_t kept = ob_u32(&cutting[CUT_KEPT]);
    return !ob_is_random(b) && are_within(cutting, ranges, sizeof(ranges) / sizeof(ranges[0]))
           && (kept >= (2U * (uint32_t)OB_UNIT_CELLS)) && (kept <= ob_u32(&cutting[CUT_SHORTEST]))
           && (kept <= cells) && (cells <= span) && (cells >= (span / 64U));
}

static bool header_is_sound(const uint8_t *b)
{
    static const field_range ranges[] = {
        {AT_CELLS, 4U, OB_MIN_CELLS, OB_MAX_CELLS},
        {AT_PERIOD_MIN + 4, 4U, 4U, OB_MAX_CELLS}, /* its whole cells */
        {AT_DAY, 4U, 1U, 0x100000U},
        {AT_SOLAR, 4U, 1U, INT32_MAX},
        {AT_SHORTEST, 4U, 1U, 0x1000000U},
        {AT_LONGEST, 4U, 1U, 0x1000000U},
        {AT_LOG_TRIALS, 4U, 0U, 0x400000U},
        {AT_BLOCK, 4U, 2U, 0x4000U},
        {AT_ORDER, 2U, 0U, OB_MAX_ORDER},
        {AT_VISITS, 2U, 1U, OB_MAX_VISITS},
        {AT_COARSE, 4U, 1U, 0xFFFFU}};
    uint32_t cells = ob_u32(&b[AT_CELLS]), end = ob_u32(&b[AT_SIZE]) - CRC_BYTES;
    end -= has_cutting(b) ? CUTTING_BYTES : 0U;
    uint32_t start = HEADER_BYTES + (u16(&b[AT_BANDS]) * BAND_BYTES);
    bool filled = ob_is_random(b)
                      ? recipe_is_sound(b, start, end)
                      : ((start + ((uint64_t)ob_u32(&b[AT_ENTRIES]) * OB_ENTRY_BYTES)) == end);
    uint64_t longest = u64(&b[AT_PERIOD_MAX]);
    return filled && (!has_cutting(b) || cutting_is_sound(b))
           && are_within(b, ranges, sizeof(ranges) / sizeof(ranges[0]))
           && (longest <= ((uint64_t)cells << 32)) && (u64(&b[AT_PERIOD_MIN]) <= longest)
           && (ob_u32(&b[AT_SHORTEST]) <= ob_u32(&b[AT_LONGEST]))
           && (ob_u32(&b[AT_COARSE]) <= u16(&b[AT_BANDS]));
}

/* Every row's period lies between 3 cells and the span, and the list lies inside the bank. */
static bool band_is_sound(const uint8_t *bytes, uint32_t index)
{
    static const field_range ranges[] = {{BAND_ROWS, 4U, 1U, 0x1000000U},
                                         {BAND_WIDTH, 2U, 1U, OB_MAX_WIDTH},
                                         {BAND_STRIDE, 2U, 1U, MAX_STRIDE},
                                         {BAND_COUNT, 4U, 1U, 0xFFFFU}};
    const uint64_t cycle = (uint64_t)1U << 48;
    const uint8_t *p = band_at(bytes, index);
    uint64_t frequency = u64(p), step = u64(&p[BAND_STEP]);
    uint32_t steps = ob_u32(&p[BAND_ROWS]) - 1U;
    /* In this order, so that no product overflows. */
    return are_within(p, ranges, sizeof(ranges) / sizeof(ranges[0]))
           && (((uint64_t)ob_u32(&p[BAND_FIRST]) + ob_u32(&p[BAND_COUNT]))
               <= ob_u32(&bytes[AT_ENTRIES]))
           && (frequency >= (cycle / OB_MAX_CELLS)) && (frequency <= (cycle / 3U)) && (step > 0U)
           && (step <= (cycle / 3U)) && (((step >> 24) * steps) < (cycle >> 24))
           && ((frequency + (step * steps)) <= (cycle / 3U))
           && (((uint64_t)ob_invert((int64_t)frequency) >> 32) <= ob_u32(&bytes[AT_CELLS]));
}

void ob_bank_check_begin(ob_bank_check *check, const void *bytes, size_t size)
{
    if (check != NULL) {
        const uint8_t *b = (const uint8_t *)bytes;
        ob_status status = OB_BUSY;
        if (b == NULL) {
            status = OB_ERR_ARGUMENT;
        } else if ((size >= 4U) && (ob_u32(b) != MAGIC)) {
            status = OB_ERR_BANK_MAGIC;
        } else if (size < (size_t)AT_CELLS) {
            status = OB_ERR_BANK_TRUNCATED;
        } else if (u16(&b[AT_VERSION])
                   > (OB_HAS_CUTS ? (uint32_t)OB_BANK_VERSION : (CUTTING_VERSION - 1U))) {
            status = OB_ERR_BANK_VERSION;
        } else if ((size < ob_u32(&b[AT_SIZE]))
                   || (ob_u32(&b[AT_SIZE]) < (HEADER_BYTES + CRC_BYTES))) {
            status = OB_ERR_BANK_TRUNCATED;
        } else {
            check->size = ob_u32(&b[AT_SIZE]) - CRC_BYTES;
        }
        check->status = status;
        check->bank.bytes = b;
        check->bank.table_words = 0U;
        check->offset = 0U;
        check->crc = 0xFFFFFFFFU;
        check->band = 0U;
        check->entry = 0U;
    }
}

/* CRC-32 as in zlib, from a table for each half of a byte, and after the last byte the header's
 * fields. */
static ob_status check_bytes(ob_bank_check *c)
{
    static const uint32_t low[16] = {0x00000000U, 0x77073096U, 0xEE0E612CU, 0x990951BAU,
                                     0x076DC419U, 0x706AF48FU, 0xE963A535U, 0x9E6495A3U,
                                     0x0EDB8832U, 0x79DCB8A4U, 0xE0D5E91EU, 0x97D2D988U,
                                     0x09B64C2BU, 0x7EB17CBDU, 0xE7B82D07U, 0x90BF1D91U};
    static const uint32_t high[16] = {0x00000000U, 0x1DB71064U, 0x3B6E20C8U, 0x26D930ACU,
                                      0x76DC4190U, 0x6B6B51F4U, 0x4DB26158U, 0x5005713CU,
                                      0xEDB88320U, 0xF00F9344U, 0xD6D6A3E8U, 0xCB61B38CU,
                                      0x9B64C2B0U, 0x86D3D2D4U, 0xA00AE278U, 0xBDBDF21CU};
    const uint8_t *b = c->bank.bytes;
    uint32_t end = ((c->size - c->offset) > UNIT_BYTES) ? (c->offset + UNIT_BYTES) : c->size;
    ob_status status = OB_BUSY;
    uint32_t crc = c->crc;
    for (uint32_t i = c->offset; i < end; i++) {
        crc ^= b[i];
        crc = (crc >> 8) ^ low[crc & 15U] ^ high[(crc >> 4) & 15U];
    }
    c->crc = crc;
    c->offset = end;
    if (end < c->size) {
        /* more to read */
    } else if (~c->crc != ob_u32(&b[end])) {
        status = OB_ERR_BANK_CRC;
    } else if (u16(&b[AT_ENSEMBLE]) > OB_LAST_ENSEMBLE) {
        status = OB_ERR_BANK_VERSION;
    } else if ((u16(&b[AT_VERSION]) == 0U) || !header_is_sound(b)) {
        status = OB_ERR_BANK_INVALID;
    } else {
        c->bank.cells = ob_u32(&b[AT_CELLS]);
    }
    return status;
}

/* Whether a band has the same list as the one before it. */
static bool shares_list(const uint8_t *bytes, uint32_t index)
{
    return u64(&band_at(bytes, index)[BAND_FIRST]) == u64(&band_at(bytes, index - 1U)[BAND_FIRST]);
}

/* One band, and a stretch of its list: sorted, and with no negative D1. */
static ob_status check_band(ob_bank_check *c)
{
    ob_status status = OB_ERR_BANK_INVALID;
    if (band_is_sound(c->bank.bytes, c->band)) {
        ob_band band;
        ob_entry entry;
        ob_read_band(c->bank.bytes, (int32_t)c->band, &band);
        bool random = ob_is_random(c->bank.bytes);
        bool checked = random || ((c->band > 0U) && shares_list(c->bank.bytes, c->band));
        band.count = checked ? 0U : band.count;
        uint32_t end = (uint32_t)ob_min((int32_t)band.count, (int32_t)c->entry + 32);
        int32_t before = INT8_MIN;
        status = OB_BUSY;
        for (uint32_t i = (c->entry > 0U) ? (c->entry - 1U) : 0U; i < end; i++) {
            ob_read_entry(band.list, i, &entry);
            int32_t key = entry.d[band.is_sorted_on_d2 ? 1 : 0];
            if ((key < before) || (entry.d[0] < 0) || (entry.duration == 0)) {
                status = OB_ERR_BANK_INVALID;
            }
            before = key;
        }
        c->bank.table_words =
            (uint32_t)ob_max((int32_t)c->bank.table_words, table_words(c->bank.bytes, &band));
        c->entry = (end < band.count) ? end : 0U;
        c->band += (end < band.count) ? 0U : 1U;
        if ((status == OB_BUSY) && (c->band == u16(&c->bank.bytes[AT_BANDS]))) {
            status = OB_OK;
        }
    }
    return status;
}

ob_status ob_bank_check_step(ob_bank_check *check, uint32_t budget, ob_bank *bank)
{
    ob_status status = OB_ERR_ARGUMENT;
    if ((check != NULL) && (bank != NULL)) {
        for (uint32_t left = budget; (left > 0U) && (check->status == OB_BUSY); left--) {
            check->status = (check->offset < check->size) ? check_bytes(check) : check_band(check);
        }
        status = check->status;
        if (status == OB_OK) {
            bank->bytes = check->bank.bytes;
            bank->cells = check->bank.cells;
            bank->table_words = check->bank.table_words;
        }
    }
    return status;
}

ob_status ob_bank_open(ob_bank *bank, const void *bytes, size_t size)
{
    ob_bank_check check;
    ob_bank_check_begin(&check, bytes, size);
    return ob_bank_check_step(&check, UINT32_MAX, bank);
}
