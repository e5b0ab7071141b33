/* Where the data are: their runs, the breaks in the trend, and the cells beside gaps. */
#include "steps.h"

/* The level may jump across a gap of half a day. Between two stretches of a day or more the
 * trend starts afresh; between nights on the ground that would eat the transits. */
static void end_stretch(ob_ingest *in, int32_t end, int32_t next)
{
    bool is_long = (end - in->stretch) >= in->grid->day;
    if (is_long && (in->gap_middle > 0)) {
        in->curve.marks[in->gap_middle] |= OB_BREAK;
    }
    in->gap_middle = is_long ? ((end + next) / 2) : 0;
    in->stretch = next;
}

/* The first listed cell from k that is more than `step` cells after the one before it, or `end`. */
static int32_t next_gap(const ob_ingest *in, int32_t from, int32_t end, int32_t step)
{
    const int32_t *index = in->list.cell;
    int32_t k = from;
    while ((k > 0) && (k < end) && ((index[k] - index[k - 1]) <= step)) {
        /* Sixteen cells that span so little have no such gap. */
        bool dense = ((k + 16) <= end) && ((index[k + 15] - index[k - 1]) < (16 + step));
        k += dense ? 16 : 1;
    }
    return k;
}

/* Ends the latest run, if there is one, before listed cell k. */
static void end_run(ob_ingest *in, int32_t k)
{
    if (k > 0) {
        ob_range *run = &in->runs[in->cells.run_count - 1];
        run->to = in->list.cell[k - 1] + 1;
        in->cells.covered += run->to - run->from;
    }
}

/* Finds the runs and the breaks. */
bool ob_find_runs(ob_ingest *in)
{
    const int32_t *index = in->list.cell;
    int32_t step = ob_min(OB_RUN_GAP, in->grid->day / 2) + 1;
    ob_range r;
    bool last = ob_sweep(&in->cursor, in->cells.occupied, 4 * OB_UNIT_CELLS, &r);
    for (int32_t k = next_gap(in, r.from, r.to, step); k < r.to;
         k = next_gap(in, k + 1, r.to, step)) {
        int32_t i = index[k];
        int32_t gap = (k == 0) ? INT32_MAX : (i - index[k - 1] - 1);
        if (gap > OB_RUN_GAP) {
            end_run(in, k);
            in->runs[in->cells.run_count].from = i;
            in->cells.run_count++;
            OB_ASSERT(in->cells.run_count <= ((in->grid->cells / OB_RUN_GAP) + 1));
        }
        if (k == 0) {
            in->stretch = i;
        } else if (gap > (in->grid->day / 2)) {
            end_stretch(in, i - gap, i);
        } else {
            /* the stretch goes on */
        }
    }
    if (last) {
        end_run(in, in->cells.occupied);
        end_stretch(in, index[in->cells.occupied - 1] + 1, 0);
    }
    return last;
}

/* Marks the cells within four hours of a gap of four hours, or of an end of the data. */
bool ob_mark_edges(ob_ingest *in)
{
    const int32_t *index = in->list.cell;
    int32_t reach = ob_clamp(in->grid->day / 6, 2, OB_UNIT_CELLS);
    ob_range r;
    bool last = ob_sweep(&in->cursor, in->cells.occupied + 1, OB_UNIT_CELLS, &r);
    int32_t end = ob_min(r.to, in->cells.occupied);
    for (int32_t k = next_gap(in, r.from, end, reach); k < r.to;
         k = next_gap(in, k + 1, end, reach)) {
        int32_t from = k;
        int32_t to = k;
        while ((from > 0) && ((index[k - 1] - index[from - 1]) < reach)) {
            from--;
        }
        while ((to < in->cells.occupied) && ((index[to] - index[k]) < reach)) {
            to++;
        }
        for (int32_t j = from; j < to; j++) {
            in->cells.edges += ((in->curve.marks[index[j]] & OB_EDGE) == 0U) ? 1 : 0;
            in->curve.marks[index[j]] |= OB_EDGE;
        }
    }
    return last;
}
