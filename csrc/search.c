/* The rounds of a search. Each prepares the star, finds its strongest signal, examines it, and
 * removes it:
 *
 *     CONDITION   the noise model and its regressors; the star's own waves; glitches masked, and
 * dips listed SCAN, LOOP  the best periodic box, unless a listed dip is already known not to repeat
 *     REFINE      its peak, its aliases and its timing; or a dip's twin
 *     MEASURE     the fit and the verdict. Events that share no period go back to REFINE, one alone
 *     REMOVE      its events are masked, or its wave is subtracted */
#include "state.h"

/* Of the peaks of white noise, 60% pass. The margin is for the longer tails of real stars. */
#define VETTED_PERCENT 75
#define PAPER_CONFIDENCE 3006477107U /* 70% */

void ob_default_options(ob_options *options)
{
    if (options != NULL) {
        options->false_alarm = 42949673U;
        options->max_planets = 10U;
        options->detrend = true;
        options->confidence = PAPER_CONFIDENCE;
        options->max_fiducials = OB_MAX_VISITS;
        options->star_radius = 0;
    }
}

static void reset_paper(ob_search *s)
{
    ob_paper *p = &s->room.paper;
    p->bytes = s->bank;
    p->noise = &s->noise.model;
    p->options = &s->options;
    p->score = &s->score;
    p->result = &s->result;
    p->y = s->shared[2];
    p->sums = (uint32_t *)&p->y[4 * OB_MAX_VISITS];
    ob_reset_paper(p);
}

/* Puts every stage at rest, wherever the last star left it. */
static void reset(ob_search *s, const ob_star *star)
{
    /* Where the noise is measured too, vetting rejects some of the peaks that it makes. */
    ob_read_grid(s->bank, &s->grid);
    s->grid.log_trials -=
        s->options.detrend ? ob_to_fixed(ob_ln(ob_ratio(100, VETTED_PERCENT)), 16) : 0;
    s->threshold = ob_threshold(&s->grid, s->options.false_alarm);
    ob_clear_bytes(&s->result, offsetof(ob_result, candidates));
    s->result.threshold = ob_is_random(s->bank) ? 0 : ob_to_fixed(s->threshold, 16);
    s->phase = 0;
    s->log = NULL;
    s->regress = NULL;
    s->result.correction.used = 0U;
    s->result.correction.noise_ratio = 0x10000;
    ob_clear_bytes(&s->rounds, sizeof(s->rounds));
    s->rounds.lone_square = OB_INFINITY;
    s->rounds.wave_due = true;
    s->rounds.scan_due = true;
    ob_reset_ingest(&s->ingest, star);
    ob_reset_noise(&s->noise, s->options.detrend);
    ob_reset_score(&s->score);
    ob_reset_scan(&s->scan);
    ob_reset_loop(&s->loop, s->threshold);
    ob_reset_refine(&s->refine, s->threshold);
    if (ob_is_random(s->bank)) {
        reset_paper(s);
    }
}

ob_status ob_start(ob_search *search, const ob_star *star, const ob_options *options)
{
    ob_status status = OB_ERR_ARGUMENT;
    if ((search != NULL) && (star != NULL) && (options != NULL) && (star->flux != NULL)
        && (options->false_alarm > 0U) && (options->max_planets >= 1U)
        && (options->max_planets <= (uint32_t)OB_MAX_PLANETS) && (options->star_radius >= 0)) {
        search->options.false_alarm = options->false_alarm;
        search->options.max_planets = options->max_planets;
        search->options.detrend = options->detrend && !ob_is_random(search->bank);
        search->options.confidence =
            (options->confidence > 0U) ? options->confidence : PAPER_CONFIDENCE;
        search->options.max_fiducials = options->max_fiducials;
        search->options.star_radius = options->star_radius;
        reset(search, star);
        search->status = OB_BUSY;
        search->stage = OB_STAGE_INGEST;
        status = OB_OK;
    }
    return status;
}

void ob_log_timings(ob_search *search, ob_timing_log *log)
{
    if (search != NULL) {
        search->log = ((log != NULL) && (log->times != NULL)) ? log : NULL;
    }
}

static ob_stage run_rounds(ob_search *s)
{
    ob_stage next;
    switch (s->stage) {
    case OB_STAGE_CONDITION:
        next = ob_prepare_star(s);
        break;
    case OB_STAGE_SCAN:
        next = ob_run_scan(&s->scan, s->threshold) ? OB_STAGE_LOOP : OB_STAGE_SCAN;
        break;
    case OB_STAGE_LOOP:
        next = ob_run_loop(&s->loop) ? ob_take_template(s) : OB_STAGE_LOOP;
        break;
    case OB_STAGE_REFINE:
        next = ob_find_signal(s);
        break;
    case OB_STAGE_MEASURE:
        next = ob_examine_signal(s);
        break;
    default:
        next = ob_remove_signal(s);
        break;
    }
    return next;
}

/* A random bank has one round, with no scan. */
static ob_stage run_paper(ob_search *s)
{
    ob_stage next = OB_STAGE_LOOP;
    if (s->stage == OB_STAGE_LOOP) {
        next = ob_follow_recipe(&s->room.paper) ? OB_STAGE_DONE : next;
    } else if (s->stage == OB_STAGE_CONDITION) {
        next = ob_condition(&s->noise, true) ? OB_STAGE_SCAN : OB_STAGE_CONDITION;
    } else {
        s->result.work.rounds = 1U;
    }
    return next;
}

static ob_stage run_stage(ob_search *s)
{
    ob_stage next;
    if (s->stage == OB_STAGE_INGEST) {
        bool finished = ((s->phase == 0) || (ob_attached(s) == NULL))
                            ? ob_run_ingest(&s->ingest)
                            : ob_bin_vectors(&s->regress->vectors, &s->ingest);
        next = ob_advance(&s->phase, finished, (ob_attached(s) != NULL) ? 1 : 0)
                   ? OB_STAGE_CONDITION
                   : OB_STAGE_INGEST;
        s->status = s->ingest.status;
    } else {
        next = ob_is_random(s->bank) ? run_paper(s) : run_rounds(s);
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
