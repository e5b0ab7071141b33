/* The rounds of a search: condition, scan, loop, refine, measure; then remove what was found and
 * go again. */
#include "stages.h"

#define PAPER_CONFIDENCE 3006477107U /* 70% */
#define MOST_REPORTED_REJECTS (OB_MAX_CANDIDATES - OB_MAX_PLANETS)

void ob_default_options(ob_options *options)
{
    if (options != NULL) {
        options->false_alarm = 42949673U;
        options->max_planets = 10U;
        options->detrend = true;
        options->confidence = PAPER_CONFIDENCE;
        options->max_fiducials = OB_MAX_VISITS;
    }
}

/* Volatile, so that no compiler turns these loops into calls to libc. */
void ob_clear_bytes(void *start, size_t size)
{
    volatile uint8_t *bytes = start;
    for (size_t i = 0U; i < size; i++) {
        bytes[i] = 0U;
    }
}

static void copy_candidate(ob_candidate *to, const ob_candidate *from)
{
    volatile uint8_t *bytes = (volatile uint8_t *)to;
    for (size_t i = 0U; i < sizeof(*to); i++) {
        bytes[i] = ((const uint8_t *)from)[i];
    }
}

/* Puts every task at rest, wherever the last star left it. */
static void reset(ob_search *s)
{
    ob_clear_bytes(&s->ingest, sizeof(s->ingest));
    ob_clear_bytes(&s->result, offsetof(ob_result, candidates));
    s->phase = 0;
    s->cursor = 0;
    s->planets = 0;
    s->rejected = 0;
    s->waves = 0;
    s->score.active = false;
    s->noise.phase = 0;
    s->noise.pass = 0;
    s->noise.step = 0;
    s->noise.sweeps = 0;
    s->noise.width = 0;
    s->noise.widths = 1;
    s->noise.removed = 0;
    s->noise.deep = 0;
    s->scan.phase = 0;
    s->loop.phase = 0;
    s->loop.bar = 0;
    s->refine.phase = 0;
    s->fit.phase = 0;
    s->fit.best = 0;
    s->fold.phase = 0;
    s->harmonics.phase = 0;
    s->harmonics.harmonic = 0;
}

ob_status ob_start(ob_search *search, const ob_star *star, const ob_options *options)
{
    ob_status status = OB_ERR_ARGUMENT;
    if ((search != NULL) && (star != NULL) && (options != NULL) && (star->flux != NULL)
        && (options->false_alarm > 0U) && (options->max_planets >= 1U)
        && (options->max_planets <= (uint32_t)OB_MAX_PLANETS)) {
        reset(search);
        search->star.count = star->count;
        search->star.time = star->time;
        search->star.flux = star->flux;
        search->star.weight = star->weight;
        search->options.false_alarm = options->false_alarm;
        search->options.max_planets = options->max_planets;
        search->options.detrend = options->detrend && !ob_is_random(search->bank);
        search->options.confidence =
            (options->confidence > 0U) ? options->confidence : PAPER_CONFIDENCE;
        search->options.max_fiducials = options->max_fiducials;
        search->threshold = ob_threshold(&search->grid, options->false_alarm);
        /* Refinement and the second look at the noise raise a template's S/N by up to a fifth. */
        search->loop.floor = ob_percent(search->threshold, options->detrend ? 83 : 88);
        search->result.threshold =
            ob_is_random(search->bank) ? 0 : ob_to_fixed(search->threshold, 16);
        search->status = OB_BUSY;
        search->stage = OB_STAGE_INGEST;
        status = OB_OK;
    }
    return status;
}

static bool is_detection(const ob_candidate *c)
{
    return (c->verdict == OB_PLANET) || (c->verdict == OB_ECLIPSING_BINARY);
}

static bool ranks_before(const ob_candidate *a, const ob_candidate *b)
{
    return (is_detection(a) != is_detection(b)) ? is_detection(a) : (a->snr > b->snr);
}

static void record(ob_search *s, const ob_candidate *candidate)
{
    ob_result *result = &s->result;
    s->planets += is_detection(candidate) ? 1 : 0;
    s->rejected += is_detection(candidate) ? 0 : 1;
    s->waves += s->remove_harmonics ? 1 : 0;
    if (is_detection(candidate) || (s->rejected <= MOST_REPORTED_REJECTS)) {
        uint32_t at = result->count;
        while ((at > 0U) && ranks_before(candidate, &result->candidates[at - 1U])) {
            copy_candidate(&result->candidates[at], &result->candidates[at - 1U]);
            at--;
        }
        copy_candidate(&result->candidates[at], candidate);
        result->count++;
    }
    result->detected = s->planets > 0;
    /* A star that goes on showing new
     * periods is a pulsator, whose modes combine to any shape. */
    result->exhausted =
        (s->rejected >= ob_most_rejections(s->ingest.occupied)) || (s->waves == OB_MOST_WAVES);
}

static void judge(ob_search *s)
{
    ob_candidate candidate;
    ob_clear_bytes(&candidate, sizeof(candidate));
    ob_report_fit(s, &candidate);
    candidate.significance = ob_to_fixed(s->signal.significance, 16);
    candidate.confidence = ob_confidence(&s->grid, s->signal.significance);
    ob_vet(s, &candidate);
    record(s, &candidate);
}

/* A lone event with one edge is a jump: the trend starts afresh there. Returns how far from the
 * event's middle the trend's spline still feels it. */
static ob_time break_trend(ob_search *s, const ob_box *box)
{
    ob_time side = (s->signal.edges[1] < s->signal.edges[0]) ? -box->width : box->width;
    s->cell.marks[ob_clamp(ob_cell_of(box->epoch + (side / 2)), 0, s->grid.cells - 1)] |= OB_BREAK;
    return (box->width / 2) + (ob_min(2 * s->grid.block, s->grid.day / 2) * OB_CELL);
}

/* Subtracts a variable star's harmonics, or masks the events of any other signal. */
static bool remove_signal(ob_search *s)
{
    const ob_model *model = ob_best_model(s);
    const ob_box *box = (s->phase == 0) ? &model->box : &s->fold.secondary;
    ob_time half_width = ((box->width + model->ingress) / 2) + (box->width / 4) + OB_CELL;
    if (s->is_jump) {
        half_width = break_trend(s, &model->box);
    }
    bool finished;
    if (!s->remove_harmonics) {
        finished =
            ((s->phase == 1) && !s->mask_secondary) || ob_mark_transits(s, box, half_width, true);
    } else if (s->phase == 0) {
        finished = ob_remove_harmonics(s);
    } else {
        finished = ob_mark_transits(s, box, 0, true); /* frees the held cells, and masks none */
    }
    return ob_advance(&s->phase, finished, 1);
}

static ob_stage run_stage(ob_search *s)
{
    ob_stage next = s->stage;
    switch (s->stage) {
    case OB_STAGE_INGEST:
        next = ob_ingest(s) ? OB_STAGE_CONDITION : next;
        break;
    case OB_STAGE_CONDITION:
        if (ob_condition(s, true)) {
            /* Masks may have left no data. */
            next = (s->noise.box[0] > 0) ? OB_STAGE_SCAN : OB_STAGE_DONE;
            s->result.work.rounds += (next == OB_STAGE_SCAN) ? 1U : 0U;
        }
        break;
    case OB_STAGE_SCAN:
        next = (ob_is_random(s->bank) || ob_scan(s)) ? OB_STAGE_LOOP : next;
        break;
    case OB_STAGE_LOOP:
        if (ob_is_random(s->bank) ? ob_follow_recipe(s) : ob_loop(s)) {
            next = (ob_is_random(s->bank) || (s->signal.snr < s->loop.floor)) ? OB_STAGE_DONE
                                                                              : OB_STAGE_REFINE;
        }
        break;
    case OB_STAGE_REFINE:
        if (ob_refine(s)) {
            next = s->signal.worth_measuring ? OB_STAGE_MEASURE : OB_STAGE_DONE;
        }
        break;
    case OB_STAGE_MEASURE:
        if (ob_measure(s)) {
            judge(s);
            bool enough = s->result.exhausted || ((uint32_t)s->planets == s->options.max_planets);
            next = enough ? OB_STAGE_DONE : OB_STAGE_REMOVE;
        }
        break;
    default:
        next = remove_signal(s) ? OB_STAGE_CONDITION : next;
        break;
    }
    return next;
}

ob_status ob_step(ob_search *search, uint32_t budget)
{
    ob_status status = OB_ERR_ARGUMENT;
    if (search != NULL) {
        uint32_t spent = 0U;
        while ((spent < budget) && (search->status == OB_BUSY)) {
            search->stage = run_stage(search);
            search->status = (search->stage == OB_STAGE_DONE) ? OB_OK : search->status;
            spent++;
        }
        if (spent > 0U) {
            ob_count(&search->result.work.units, spent);
        }
        status = search->status;
    }
    return status;
}

ob_stage ob_get_stage(const ob_search *search)
{
    return (search != NULL) ? search->stage : OB_STAGE_IDLE;
}

uint32_t ob_get_units(const ob_search *search)
{
    return (ob_get_stage(search) != OB_STAGE_IDLE) ? search->result.work.units : 0U;
}

const ob_result *ob_get_result(const ob_search *search)
{
    return ((search != NULL) && (search->status == OB_OK)) ? &search->result : NULL;
}
