/* Averages the samples of each cell, leaving out missing and repeated samples, and outliers. */
#include "steps.h"

#define UNIT_SAMPLES 256U
#define CELL_WEIGHT_MAX 0x7FFF0000U /* later samples are dropped, so flux_sum stays below 2^62 */
#define CLOSE_TICKS 160U
#define REPEAT_REACH 8U

static inline void close_cell(ob_ingest *in)
{
    ob_bin *bin = &in->bin;
    if (bin->weight != 0U) {
        OB_ASSERT(bin->cell < (uint32_t)in->grid->cells);
        if (bin->several) {
            bin->flux = ob_divide((uint64_t)bin->flux_sum + (bin->weight / 2U), bin->weight);
            bin->tick = ob_divide((uint64_t)bin->tick_sum, bin->weight);
        }
        in->list.cell[bin->occupied] = (int32_t)bin->cell;
        in->list.flux[bin->occupied] = bin->flux;
        in->list.weight[bin->occupied] = bin->weight;
        in->offset[bin->cell] = (int8_t)((int32_t)bin->tick - (OB_TICKS_PER_CELL / 2));
        bin->occupied++;
    }
}

static inline void add_sample(ob_ingest *in, uint32_t time, uint32_t flux, uint32_t weight)
{
    ob_bin *bin = &in->bin;
    uint32_t tick = time % OB_TICKS_PER_CELL;
    if (((time / OB_TICKS_PER_CELL) != bin->cell) || (bin->weight == 0U)) {
        close_cell(in);
        bin->cell = time / OB_TICKS_PER_CELL;
        bin->flux = flux;
        bin->tick = tick;
        bin->weight = weight;
        bin->several = false;
    } else if (bin->weight < CELL_WEIGHT_MAX) {
        if (!bin->several) {
            bin->flux_sum = (uint64_t)bin->flux * bin->weight;
            bin->tick_sum = (uint64_t)bin->tick * bin->weight;
            bin->several = true;
        }
        bin->flux_sum += (uint64_t)flux * weight;
        bin->tick_sum += (uint64_t)tick * weight;
        bin->weight += weight;
    } else {
        /* the cell is full */
    }
}

/* Cuts the gap before a sample at this time, if it is one to cut. False if there is no room for it.
 */
static bool make_room(ob_ingest *in, uint32_t time)
{
    const ob_cutting *cutting = &in->grid->cutting;
    int32_t from = (in->bin.weight != 0U) ? ((int32_t)(in->bin.cell + in->skipped) + 1) : 0;
    int32_t to = (int32_t)(time / OB_TICKS_PER_CELL);
    if (((to - from) >= cutting->shortest) && (in->cells.cut_count < cutting->most)) {
        in->cuts[in->cells.cut_count].from = from;
        in->cuts[in->cells.cut_count].to = to;
        in->cells.cut_count++;
        in->cells.kept = cutting->kept;
        in->skipped += (uint32_t)((to - from) - cutting->kept);
    }
    return (to - (int32_t)in->skipped) < in->grid->cells;
}

static inline uint32_t skipped_ticks(const ob_ingest *in)
{
    return OB_HAS_CUTS ? (in->skipped * OB_TICKS_PER_CELL) : 0U;
}

/* A row that a file holds twice is one measurement. */
static bool is_repeat(const ob_star *star, uint32_t i)
{
    bool repeat = false;
    for (uint32_t back = 1U;
         (back <= i) && (back <= REPEAT_REACH) && (star->time[i - back] == star->time[i]); back++) {
        repeat = repeat || (star->flux[i - back] == star->flux[i]);
    }
    return repeat;
}

/* Where a cell holds several samples, one outlier would hide in its mean. This is the step from
 * a sample to the next that marks an outlier among the samples of a unit: 7 times their geometric
 * mean, which is 5 standard deviations. */
static int32_t outlier_level(const ob_star *star, uint32_t from, uint32_t to)
{
    int32_t total = 0, count = 0;
    for (uint32_t i = from; (star->time != NULL) && ((i + 1U) < to); i += 4U) {
        if (((star->time[i + 1U] - star->time[i]) < CLOSE_TICKS) && (star->flux[i] > 0)
            && (star->flux[i + 1U] > 0) && (star->flux[i] != star->flux[i + 1U])) {
            total += ob_level(ob_magnitude(star->flux[i + 1U] - star->flux[i]));
            count++;
        }
    }
    return (count >= 8) ? ((total / count) + ob_level(7U)) : INT32_MAX;
}

/* Far from both neighbours, on the same side, with one of them close in time. */
static bool is_outlier(const ob_star *star, uint32_t i, int32_t level)
{
    bool outlier = false;
    if ((i > 0U) && ((i + 1U) < star->count) && (star->flux[i - 1U] > 0)
        && (star->flux[i + 1U] > 0)) {
        int32_t before = star->flux[i] - star->flux[i - 1U];
        int32_t after = star->flux[i] - star->flux[i + 1U];
        outlier = ((before ^ after) >= 0)
                  && (ob_level((uint32_t)ob_min(ob_abs(before), ob_abs(after))) > level)
                  && (((star->time[i] - star->time[i - 1U]) < CLOSE_TICKS)
                      || ((star->time[i + 1U] - star->time[i]) < CLOSE_TICKS));
    }
    return outlier;
}

bool ob_bin_samples(ob_ingest *in)
{
    const ob_star *star = &in->star;
    uint32_t left = star->count - in->sample;
    uint32_t end = in->sample + ((left < UNIT_SAMPLES) ? left : UNIT_SAMPLES);
    uint32_t span = (uint32_t)in->grid->span * OB_TICKS_PER_CELL;
    uint32_t before = in->last_time;
    int32_t level = outlier_level(star, in->sample, end);
    ob_status status = OB_BUSY;
    uint32_t i = in->sample;
    while ((i < end) && (status == OB_BUSY)) {
        uint32_t place = (i < (uint32_t)OB_MAX_CELLS) ? i : (uint32_t)OB_MAX_CELLS;
        uint32_t time = (star->time != NULL)
                            ? star->time[i]
                            : ((place * OB_TICKS_PER_CELL) + (OB_TICKS_PER_CELL / 2U));
        uint32_t weight = (star->weight != NULL) ? star->weight[i] : (uint32_t)OB_UNIT_WEIGHT;
        if (time < before) {
            status = OB_ERR_SAMPLE_ORDER;
        } else if ((star->flux[i] <= 0) || (weight == 0U)) {
            /* missing */
        } else if (time >= span) {
            status = OB_ERR_SAMPLE_SPAN;
        } else if (((time == before) && is_repeat(star, i))
                   || ((level != INT32_MAX) && is_outlier(star, i, level))) {
            /* a repeat, or a spike */
        } else if (ob_may_cut(in->grid) && !make_room(in, time)) {
            status = OB_ERR_SAMPLE_GAPS;
        } else {
            add_sample(in, time - skipped_ticks(in), (uint32_t)star->flux[i], weight);
            /* The kernel starts from the sample in the bin, and leaves its last one there. */
            uint32_t ahead =
                (level == INT32_MAX)
                    ? (uint32_t)OB_VECTOR_KERNEL(in, bin_samples, 0, (int32_t)(end - i) - 1, &i)
                    : 0U;
            i += ahead;
            time = (ahead > 0U)
                       ? ((in->bin.cell * OB_TICKS_PER_CELL) + in->bin.tick + skipped_ticks(in))
                       : time;
        }
        before = time;
        i++;
    }
    in->sample = end;
    in->last_time = before;
    bool last = (end == star->count) && (status == OB_BUSY);
    if (last) {
        close_cell(in);
        in->cells.occupied = in->bin.occupied;
        status = (in->cells.occupied < OB_MIN_CELLS) ? OB_ERR_TOO_FEW_SAMPLES : status;
    }
    in->status = status;
    return last;
}
