/* For ground computers: vector kernels, and many stars in one call. Nothing in this folder flies.
 */
#ifndef OB_HOST_H
#define OB_HOST_H

#include "../field/field.h"
#include "../kernels.h"

/* The vector kernels that this processor can run, or null if there are none. */
const ob_kernels *ob_vector_kernels(void);

/* ob_bank_open(), for a caller that has a quicker CRC-32: `crc` is that of the first `summed`
 * bytes. The core does the rest, or all of them if those leave none before the bank's own CRC. */
ob_status ob_bank_open_summed(ob_bank *bank, const void *bytes, size_t size, uint32_t summed,
                              uint32_t crc);

#define OB_UNIT_FLUX 16777216 /* 2^24 counts */

/* Rounds the fluxes of some stars, one to a row. A star's flux of `zeros[k]` becomes 0, and
 * `units[k]` above that OB_UNIT_FLUX. `zeros` may be null. Counts are clipped to 0 and INT32_MAX,
 * and are 0 where a flux is not finite. Returns whether all lie between those two, and all units
 * are positive. */
bool ob_to_counts(const double *flux, size_t stars, size_t count, const double *zeros,
                  const double *units, int32_t *counts);

/* Whether there are times, all finite and in order. If so, `phase` is the mean cosine and sine of
 * where some of them lie in their cells. Those are an odd count apart, so they share a phase only
 * if each cell has a middle sample. */
bool ob_survey_times(const double *time, size_t count, double cell, double *phase);

/* Rounds one or more times, finite and in rising order, to ticks of a grid whose cells are `cell`
 * long. The first lies `lead` cells into it, and none beyond its end. */
void ob_to_ticks(const double *time, size_t count, double cell, double lead, uint32_t cells,
                 uint32_t *ticks);

/* Stars that share their times. `star` is the first; each next one's flux and weights follow
 * `star.count` items later. Zero `finished` and `started` to begin. */
typedef struct {
    ob_star star;
    uint32_t stars, finished;
    bool started;
    ob_status *statuses; /* one for each star */
    ob_timing_log *log;  /* for all the stars; may be null */
    uint32_t *logged;    /* one for each star: the log's count after it */
    const ob_q16 *radii; /* one for each star, in place of the options'; may be null */
    ob_result *results;  /* one for each star; set where the status is OB_OK */
    /* May be null. The first star's; each next one's centroid follows `star.count` items later, and
     * the pointing and the regressors are the same for all. */
    const ob_ancillary *ancillary;
    const ob_q16 *crowding; /* one for each star, in place of the ancillary's; may be null */
    void *memory;           /* for ob_attach() */
    size_t size;
} ob_batch;

/* Like ob_step(), for a whole batch. An error in one star does not stop the others. */
ob_status ob_batch_step(ob_search *search, ob_batch *batch, const ob_options *options,
                        uint32_t budget);

/* Some cadences of the stars that make a field's vectors, one cadence to a row. Zero the modes and
 * the channels before the first block. */
typedef struct {
    ob_modes modes[2];
    ob_channel *channels; /* three for each star */
    uint32_t stars, cadences;
    const int32_t *flux, *x, *y; /* the last two may be null */
    int32_t *vectors, *pointing; /* OB_FIELD_MODES for each cadence */
    bool *usable;                /* one for each cadence */
} ob_field_block;

void ob_follow_field(ob_field_block *block);

/* Sets `shared[i]`, for i from `from` to before `to`, among all the candidates of a field in order
 * of their stars. */
void ob_find_shared(const ob_ephemeris *all, uint32_t count, uint32_t cells, uint32_t from,
                    uint32_t to, bool *shared);

/* To measure what each part of the method is worth, switches some off until the next ob_init().
 * `parts` is a sum of 1 for the lookup, 2 for the Y filter and 4 for the stop. */
void ob_switch_off(ob_search *search, uint32_t parts);

/* Runs a search that has just been started through its first scan. Gives the trend at each cell
 * over the mean flux (NaN where there are no data), and each row's period in cells and best y1.
 * `periods` and `snr` need room for all the bank's rows. Returns the rows that were scanned. */
uint32_t ob_trace(ob_search *search, double *trend, double *periods, double *snr);

/* Runs a search that has just been started and attached until its regressors are fitted. Adds to
 * each cell of `correction` what they took from the flux, over the mean flux: NaN where there are
 * no data. ob_trace() may follow. */
void ob_trace_correction(ob_search *search, double *correction);

#endif
