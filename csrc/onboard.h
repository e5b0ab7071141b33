/* onboard-transit: the flight core.
 *
 * C99, integers only. No heap, recursion, mutable globals or libc. The same input gives
 * the same bits on every target, however the work is sliced.
 *
 *     ob_bank_open(&bank, bytes, size);                       once per bank
 *     ob_init(&search, &bank, memory, ob_workspace_size(&bank));
 *     ob_start(search, &star, &options);                      once per star
 *     while (ob_step(search, 100) == OB_BUSY) { other work }
 *     result = ob_get_result(search);
 *
 * Time is counted in cells, the bank's time step, from the start of cell 0. A work unit is
 * one bounded piece of one stage: its cost does not grow with the star or the bank.
 * Searches share nothing but the bank, which they only read, so each may run in its own task.
 *
 * Compile with -DOB_COVERING_ONLY to leave out the paper's own recipe, which is for comparison and
 * not for flight. A random bank is then of an unknown ensemble. Compile with -DOB_NO_ANCILLARY to
 * leave out regressors and centroids, which ob_attach() then refuses. Compile with -DOB_NO_CUTS to
 * leave out what stores sectors that lie far apart without their gaps. A bank of format 3 is then
 * too new.
 *
 * Later versions add fields at the end of a struct and values at the end of an enum. Fill
 * ob_options with ob_default_options() and zero an ob_star before you set its fields.
 */
#ifndef ONBOARD_H
#define ONBOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define OB_VERSION 0x000200  /* of this library: major, minor and patch, a byte each */
#define OB_BANK_VERSION 3    /* the newest bank format that this core reads */
#define OB_MAX_PLANETS 16    /* the largest ob_options.max_planets */
#define OB_MAX_CANDIDATES 24 /* planets and binaries, and eight rejected signals */
#define OB_MAX_ALIASES 7     /* other periods that a candidate lists */
#define OB_MIN_CELLS 16      /* a star needs this many cells that hold data */
#define OB_TICKS_PER_CELL 256
#define OB_UNIT_WEIGHT 256 /* the weight of a typical sample, and of a typical cell */

typedef enum {
    OB_OK = 0,
    OB_BUSY = 1,                 /* call again */
    OB_ERR_ARGUMENT = 2,         /* a null pointer, or an option out of range */
    OB_ERR_BANK_MAGIC = 3,       /* these bytes are not a bank */
    OB_ERR_BANK_VERSION = 4,     /* a bank of a newer format or of an unknown ensemble */
    OB_ERR_BANK_TRUNCATED = 5,   /* fewer bytes than the header promises */
    OB_ERR_BANK_CRC = 6,         /* the bytes have changed since the bank was made */
    OB_ERR_BANK_INVALID = 7,     /* the CRC holds, but a field is out of range */
    OB_ERR_MEMORY = 8,           /* less memory than ob_workspace_size() */
    OB_ERR_ALIGNMENT = 9,        /* the memory is not aligned to 8 bytes */
    OB_ERR_NOT_STARTED = 10,     /* ob_step() before ob_start() */
    OB_ERR_SAMPLE_ORDER = 11,    /* a sample is earlier than the one before it */
    OB_ERR_SAMPLE_SPAN = 12,     /* a sample lies beyond the bank's last cell */
    OB_ERR_TOO_FEW_SAMPLES = 13, /* fewer than OB_MIN_CELLS cells hold data */
    OB_ERR_SAMPLE_GAPS = 14 /* the star lacks the long gaps that a bank of format 3 counts on */
} ob_status;

typedef int64_t ob_time; /* cells, 32 fractional bits */
typedef int32_t ob_q16;  /* 16 fractional bits; saturates at 32768 */
typedef int32_t ob_q30;  /* 30 fractional bits; saturates at 2 */

/* ---- Banks ---- */

/* A bank that has passed its check. It points into the caller's bytes, which may be in ROM at
 * any alignment and must stay unchanged while the bank is in use. */
typedef struct {
    const uint8_t *bytes;
    uint32_t cells;       /* length of the time grid */
    uint32_t table_words; /* private: the size of a workspace array */
} ob_bank;

/* The private state of a check that runs in slices. */
typedef struct {
    ob_bank bank;
    uint32_t size, offset, crc, band, entry;
    ob_status status;
} ob_bank_check;

/* Checks `size` bytes and, if they hold a sound bank, fills `bank`. Bytes after the bank's end
 * are ignored. On any error `bank` is untouched. Time: O(bank bytes). */
ob_status ob_bank_open(ob_bank *bank, const void *bytes, size_t size);

/* The same check in slices: begin it, then step while the answer is OB_BUSY. */
void ob_bank_check_begin(ob_bank_check *check, const void *bytes, size_t size);
ob_status ob_bank_check_step(ob_bank_check *check, uint32_t budget, ob_bank *bank);

/* The log(N_q) lookup of format 1. `list` holds `count` bank entries, sorted on D1. Returns how
 * many of them, from the first, a transit of S/N `amplitude` could have produced given the
 * compressed datum `y1`: those with amplitude * D1 - 2 sqrt(1 - D1^2) <= y1. Adds its comparisons,
 * at most floor(log2(count)) + 1, to `*comparisons`. */
uint32_t ob_lookup(const uint8_t *list, uint32_t count, ob_q16 amplitude, ob_q16 y1,
                   uint32_t *comparisons);

/* ---- Input ---- */

/* One star's samples, in order of time. The arrays are read during OB_STAGE_INGEST only. */
typedef struct {
    uint32_t count;
    const uint32_t *time;   /* mid-exposure, in ticks. Null: sample i is the middle of cell i */
    const int32_t *flux;    /* proportional to the light, in any unit. 0 or less: missing */
    const uint16_t *weight; /* proportional to 1 / variance. 0: missing. Null: all equal */
} ob_star;

#define OB_MAX_REGRESSORS 8
#define OB_PIXEL 0x100000             /* the unit of a position */
#define OB_NO_VALUE (-0x7FFFFFFF - 1) /* in place of one that is missing */

/* What else is known of a star, with one value for each of its samples. Any of it may be null, but
 * not one axis alone. The arrays are read during OB_STAGE_INGEST only. Zero it first. */
typedef struct {
    const int32_t *centroid[2]; /* the star's x and y, from any origin */
    /* The spacecraft's or the field's. The flux is corrected for the centroid, or without one for
     * the pointing. With both, the test of the centroid is far more sensitive. */
    const int32_t *pointing[2];
    const int32_t *regressors[OB_MAX_REGRESSORS]; /* in any unit; the likeliest to matter first */
    uint32_t count;                               /* of the regressors */
    ob_q16 crowding; /* the share of the aperture's light that is other stars', if it is known */
} ob_ancillary;

typedef struct {
    uint32_t false_alarm; /* accepted chance that noise alone gives a detection, times 2^32 */
    uint32_t max_planets; /* stop after this many planets and binaries: 1 to OB_MAX_PLANETS */
    bool detrend;         /* false: the data are flat and their noise is white */
    /* A random bank ignores those three, and follows the paper's stopping rule with these. That
     * rule accepts most stars that have no transit: see docs/paper.md. 0 means the default. */
    uint32_t confidence;    /* that a single minimum needs, times 2^32 */
    uint32_t max_fiducials; /* the loop's limit, if the bank holds that many */
    /* Solar radii, or 0 if unknown. A companion that is too large for a planet is then a binary,
     * and no other limit on the depth applies. */
    ob_q16 star_radius;
} ob_options;

/* A false-alarm probability of 1%, ten planets, detrending on; 70% and 100 fiducials. */
void ob_default_options(ob_options *options);

/* ---- Output ---- */

typedef enum {
    OB_PLANET = 0,
    OB_ECLIPSING_BINARY = 1,
    OB_VARIABLE = 2,
    OB_SINGLE_EVENT = 3,
    OB_ARTEFACT = 4
} ob_verdict;

/* Bits of ob_candidate.flags. docs/vetting.md gives each one's test. */
#define OB_FLAG_ODD_EVEN 0x001      /* odd and even transits differ in depth */
#define OB_FLAG_SECONDARY 0x002     /* a second eclipse that no planet could make */
#define OB_FLAG_OCCULTATION 0x004   /* a second eclipse as faint as a planet's */
#define OB_FLAG_V_SHAPE 0x008       /* no flat bottom */
#define OB_FLAG_TOO_DEEP 0x010      /* deeper than a planet of this star, or of an ordinary one */
#define OB_FLAG_TOO_LONG 0x020      /* longer than an orbit of this period allows */
#define OB_FLAG_ONE_EVENT 0x040     /* one event carries the signal */
#define OB_FLAG_GAP_EDGE 0x080      /* the signal sits at the edges of gaps */
#define OB_FLAG_SINUSOID 0x100      /* the star varies at this period outside the transits too */
#define OB_FLAG_UNEVEN 0x200        /* the events differ in depth */
#define OB_FLAG_WEAK_FIT 0x400      /* the signal fades once the noise is measured without it */
#define OB_FLAG_LEFTOVER 0x800      /* an alias or remnant of an earlier candidate */
#define OB_FLAG_ONE_SIDED 0x1000    /* a step or a ramp: the flux does not come back */
#define OB_FLAG_PERIOD_ALIAS 0x2000 /* other periods fit too: see ob_alias_period() */
#define OB_FLAG_TIMING_VARIATIONS 0x4000 /* the events come early and late */
#define OB_FLAG_TIDES 0x8000           /* a wave in step with the orbit, too strong for a planet */
#define OB_FLAG_CENTROID_SHIFT 0x10000 /* the light that goes missing is a neighbour's */
/* Too many stars dip at these times: see field/field.h. */
#define OB_FLAG_SHARED_EPHEMERIS 0x20000

/* The statistics behind the flags. */
typedef struct {
    ob_q16 odd_even_sigma;  /* difference of odd and even depths, in standard deviations */
    ob_q16 secondary_snr;   /* the strongest dip at any other phase */
    ob_q16 secondary_phase; /* where it is, 0 to 1 */
    ob_q16 secondary_ratio; /* its depth over the transit's */
    ob_q16 ingress_ratio;   /* ingress over duration: 0 for a box, 1 for a V */
    ob_q16 duration_ratio;  /* duration over that of a central transit of the Sun */
    ob_q16 event_share;     /* S/N of the strongest event over the total */
    ob_q16 edge_share;      /* share of the squared S/N that lies beside gaps */
    ob_q16 depth_scatter;   /* scatter of the events' depths beyond the noise, over the depth */
    ob_q16 fold_noise;      /* scatter of the S/N at other phases: 1 for a quiet fold */
    ob_q16 sinusoid_snr;    /* the strongest of the period's first three harmonics */
    ob_q16 sinusoid_ratio;  /* the largest of their amplitudes, over the depth */
    ob_q16 asymmetry;       /* how far the weaker edge falls short of the stronger, 0 to 1 */
    ob_q16 timing_sigma;    /* scatter of the events' times beyond the noise, in deviations */
    ob_q16 tide_ratio;      /* amplitude of a wave that is faintest in transit, over the depth */
    ob_q16 centroid_sigma;  /* the centroid's shift in transit, in standard deviations */
} ob_vetting;

/* Errors are one standard deviation, from the Fisher matrix of the final fit. A random bank gives
 * one unvetted planet at most: its values are the grid's, its errors half the grid's steps, its
 * `significance` the S/N in the compressed data, and its `confidence` the paper's. */
typedef struct {
    ob_time period, period_err;     /* 0 for a lone event */
    ob_time epoch, epoch_err;       /* middle of the first observed transit */
    ob_time duration, duration_err; /* full width at half depth: the paper's eta */
    ob_q30 depth, depth_err;        /* as a fraction of the star's mean flux */
    ob_q16 snr;                     /* of the final fit */
    ob_q16 significance;            /* Gaussian S/N with the same false-alarm probability */
    uint32_t confidence;            /* 1 - false-alarm probability, times 2^32; saturates */
    uint32_t transits;              /* events that hold data */
    uint32_t flags;
    ob_verdict verdict;
    ob_vetting vetting;
    ob_q16 score;       /* 0 to 1, for ranking: above 1/2 for planets, and below for all else */
    uint32_t untested;  /* the flags whose tests these data do not allow */
    int32_t mean_cycle; /* periods from `epoch` to the best-known transit, 8 fractional bits */
    uint16_t cycles, alias_cycles[OB_MAX_ALIASES]; /* read them with ob_alias_period() */
    int16_t centroid_offset[2]; /* x and y of the dip's source from the centroid, in 1/256 pixel */
} ob_candidate;

/* The other periods that fit a candidate, likeliest first, for `index` from 0. Returns 0 after the
 * last, and for null. They arise where transits fall in gaps, so that the count of cycles is open.
 */
ob_time ob_alias_period(const ob_candidate *candidate, uint32_t index);

/* One transit of a candidate that has OB_FLAG_TIMING_VARIATIONS. */
typedef struct {
    ob_time epoch; /* the candidate's own, which says whose transit this is */
    ob_time time, time_err;
} ob_transit_time;

typedef struct {
    ob_transit_time *times;
    uint32_t capacity, count; /* times beyond the capacity are dropped */
} ob_timing_log;

typedef enum {
    OB_STOP_CONFIDENT = 0, /* no unvisited fiducial could beat the best template; or, with a random
                              bank, a single minimum was confident */
    OB_STOP_LIMIT = 1      /* the bank's limit on visits was reached */
} ob_stop;

/* Counts are sums over the rounds, and saturate. */
typedef struct {
    uint32_t units;       /* work units spent */
    uint32_t rounds;      /* scans of the bank */
    uint32_t fiducials;   /* fiducials visited */
    uint32_t comparisons; /* made by the lookups */
    uint32_t window;      /* templates that the lookups returned */
    uint32_t templates;   /* of those, the ones that passed the Y filter and were scored */
    ob_stop stop;         /* why the first round's loop ended */
    uint32_t glitches;    /* steps, ramps and lone dips that were masked and not listed */
} ob_work;

/* Bits of ob_correction.used. */
#define OB_USED_CENTROID 1
#define OB_USED_POINTING 2
#define OB_USED_REGRESSOR 4 /* the first; each next one has the next bit */

typedef struct {
    uint32_t used;      /* the inputs of ob_attach() that explained some of the flux */
    ob_q16 noise_ratio; /* the noise from cell to cell after that, over the noise before */
} ob_correction;

typedef struct {
    bool detected;    /* the first candidate is a planet or an eclipsing binary */
    bool exhausted;   /* the search gave up after too many rejected signals */
    ob_q16 threshold; /* the significance that a candidate needs; 0 with a random bank */
    uint32_t count;
    ob_work work;
    ob_candidate candidates[OB_MAX_CANDIDATES]; /* planets and binaries first; strongest first */
    ob_correction correction;
} ob_result;

/* ---- Searching ---- */

typedef struct ob_search ob_search; /* lives at the start of the caller's memory */

typedef enum {
    OB_STAGE_IDLE = 0,
    OB_STAGE_INGEST = 1,
    OB_STAGE_CONDITION = 2,
    OB_STAGE_SCAN = 3,
    OB_STAGE_LOOP = 4,
    OB_STAGE_REFINE = 5,
    OB_STAGE_MEASURE = 6,
    OB_STAGE_REMOVE = 7,
    OB_STAGE_DONE = 8
} ob_stage;

/* Bytes of memory that a search with this bank needs; the same on every target. 0 for null. */
size_t ob_workspace_size(const ob_bank *bank);

/* Sets up a search in `memory`, which need not be cleared and must not move afterwards.
 * On any error neither `memory` nor `*search` is touched. Time: O(1). */
ob_status ob_init(ob_search **search, const ob_bank *bank, void *memory, size_t size);

/* Begins a star, and drops any search that is under way. On an error nothing changes.
 * Time: O(1). */
ob_status ob_start(ob_search *search, const ob_star *star, const ob_options *options);

/* Has the star that was just started append its measured transit times to `log`, which must last
 * until the search ends. It changes no answer. Time: O(1). */
void ob_log_timings(ob_search *search, ob_timing_log *log);

/* Bytes of further memory that a star with these inputs needs; the same on every target. Only
 * which of the pointers are null matters. 0 for null, and for inputs that ob_attach() refuses. */
size_t ob_ancillary_size(const ob_bank *bank, const ob_ancillary *data);

/* Gives the star that was just started its centroid and regressors, before the first ob_step().
 * `memory` is aligned to 8 bytes, need not be cleared, and must last until the search ends. A
 * random bank refuses it. On an error nothing changes. Time: O(1). */
ob_status ob_attach(ob_search *search, const ob_ancillary *data, void *memory, size_t size);

/* Advances the search by at most `budget` work units. Returns OB_BUSY while there is more to
 * do, then OB_OK or the error that ended this star. Writes only to the workspace and the log.
 * Time: O(budget). */
ob_status ob_step(ob_search *search, uint32_t budget);

/* The most work units that any star of `samples` samples can take with this bank and these options.
 * It holds for the worst input that could be built, so real stars take far fewer. 0 for null.
 * Time: O(bands of the bank). */
uint64_t ob_work_ceiling(const ob_bank *bank, const ob_options *options, uint32_t samples);

/* The stage that the next work unit belongs to. */
ob_stage ob_get_stage(const ob_search *search);

/* The work units that the star in hand has taken so far. 0 before the first ob_start(). */
uint32_t ob_get_units(const ob_search *search);

/* The answer, valid until the next ob_start(). Null unless ob_step() has returned OB_OK. */
const ob_result *ob_get_result(const ob_search *search);

/* A short English text for a status. Never null. */
const char *ob_status_text(ob_status status);

#ifdef __cplusplus
}
#endif
#endif
