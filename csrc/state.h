/* A search: the state of each stage, and of the rounds that run them. Only the files of this folder
 * see the whole. */
#ifndef OB_STATE_H
#define OB_STATE_H

#include "detect/detect.h"
#include "kernels.h"
#include "paper/paper.h"
#include "vet/vet.h"

/* Limits on repetitions, which the work ceiling multiplies out. */
#define OB_MOST_HOLDS 4 /* times that a deep event is held out more widely */
#define OB_MOST_LONE 6  /* events that are examined without a scan; any more are masked unseen */
#define OB_MASKING_PASSES 2   /* over the events, before one round */
#define OB_FAINT_PEAKS 4      /* that are tried with timing variations, once nothing else is left */
#define OB_MOST_REJECTIONS 12 /* scans that end with no planet or binary */
/* Of those, what one counts for in a binary, whose remains have no end. */
#define OB_STELLAR_REJECTION 4

#define OB_FIT_GAIN_PERCENT 83 /* of its final S/N, a signal has before it is fitted: at least */

/* Where the signal in hand comes from. */
typedef enum { OB_FROM_SCAN, OB_FROM_PAIR, OB_FROM_EVENT } ob_source;

/* What the rounds know of the star. */
typedef struct {
    int32_t planets, rejected;
    int32_t lone_rounds;
    int32_t lone_dips;   /* events that turned out to have no period */
    ob_real lone_square; /* an event with a larger squared S/N does not repeat three times */
    bool wave_due, scan_due;
    ob_real wave_square; /* of a wave that was just subtracted, until its lines have followed it */
    bool mask_secondary, is_wave;
    bool is_stellar;   /* it is a binary, or has a deep wave */
    ob_real last_wave; /* the period that was last subtracted */
    int32_t pass, masked, index;
    ob_source source;
    ob_box event;     /* that is being paired, or examined alone */
    ob_real freedom;  /* degrees of freedom of the signal's noise */
    ob_real rescored; /* its S/N under the model that was measured without it */
    ob_time ingress;  /* where its fit starts */
    ob_time mask_half_width;
    int32_t holds;
    bool recounted;    /* its fit has chosen another count of cycles */
    uint32_t log_mark; /* the log's count before this signal */
    int32_t tried;
    ob_real tried_period[OB_FAINT_PEAKS];
} ob_rounds;

/* Tasks that never run in the same stage share their memory. */
typedef union {
    struct {
        ob_spectrum spectrum;
        ob_wave wave;
    } waves;
    ob_events events;
    struct {
        ob_box box; /* the best pair so far */
        ob_real square;
    } twin;
    ob_timing timing;
    struct {
        ob_fit fit;
        ob_fold fold;
        ob_waves outside, whole; /* without the transits, and with them */
        ob_edges edges;
        union {
            ob_sinusoids sinusoids; /* before the fit */
            ob_repeats repeats;     /* after it */
        } turn;
    } measure;
    ob_paper paper;
} ob_room;

struct ob_kernels {
    ob_ingest_kernels ingest;
    ob_noise_kernels noise;
    ob_scan_kernels scan;
    ob_score_kernels score;
    ob_fit_kernels fit;
    ob_fold_kernels fold;
    ob_model_kernels model;
};

struct ob_search {
    const uint8_t *bank;
    ob_grid grid;
    ob_options options;
    ob_status status;
    ob_stage stage;
    int32_t phase;
    ob_real threshold;
    const ob_kernels *kernels;
    ob_timing_log *log;
    ob_regress *regress; /* null unless attached */
    void *shared[3];
    ob_rounds rounds;
    ob_signal signal;
    ob_event_list events;
    /* The stages. */
    ob_ingest ingest;
    ob_noise noise;
    ob_score score;
    ob_scan scan;
    ob_loop loop;
    ob_refine refine;
    ob_room room;
    /* Arrays whose size does not depend on the bank. */
    union {
        ob_spread spread;
        ob_shape shape;
        ob_aliases aliases;
        ob_phase_bin phase_bins[OB_PHASE_BINS];
        int32_t history[OB_HISTORY][OB_MAX_RANK];
    } small;
    ob_result result;
    int32_t taps[OB_TAPS];
    ob_fiducial shortlist[OB_MAX_VISITS];
};

/* The arrays whose size does. */
typedef struct {
    int32_t *dimming, *residual;
    void *shared[3]; /* see the table of lifetimes in workspace.c */
    int32_t *knots;
    ob_range *runs, *cuts;
    uint16_t *base_weight, *weight;
    uint8_t *marks, *age;
    int8_t *offset;
} ob_arrays;

/* Null unless the star has one. */
static inline ob_regress *ob_attached(const ob_search *s)
{
    return OB_HAS_ANCILLARY ? s->regress : NULL;
}

/* workspace.c: gives each stage its arrays, and its view of the stages before it. */
void ob_connect(ob_search *s, const ob_arrays *arrays);

/* model.c: ob_condition(), with the regressors if there are any. */
bool ob_fit_model(ob_search *s, bool clean);

/* model.c: has the next fit forget what the signal in hand may have taught the regressors. */
void ob_hide_from_regressors(ob_search *s);

/* Each of these runs one work unit of a stage of the rounds, and returns the stage of the next. */
ob_stage ob_prepare_star(ob_search *s);   /* prepare.c: OB_STAGE_CONDITION */
ob_stage ob_find_signal(ob_search *s);    /* find.c: OB_STAGE_REFINE */
ob_stage ob_examine_signal(ob_search *s); /* examine.c: OB_STAGE_MEASURE */
ob_stage ob_remove_signal(ob_search *s);  /* remove.c: OB_STAGE_REMOVE */

/* find.c: how OB_STAGE_REFINE begins. With the loop's best template; with `rounds.event`, to be
 * paired if it can be; or with that event alone. */
ob_stage ob_take_template(ob_search *s);
ob_stage ob_take_event(ob_search *s);
ob_stage ob_take_alone(ob_search *s);

/* find.c: takes the strongest listed event, if it is known not to repeat. */
ob_stage ob_take_lone(ob_search *s, ob_stage otherwise);

static inline ob_real ob_bar(const ob_search *s)
{
    return (s->rounds.is_stellar || (s->rounds.last_wave > 0))
               ? ob_lone_threshold(&s->noise.model, s->threshold)
               : s->threshold;
}

/* find.c: the task that holds the signal's transits out of the noise model, and how widely. */
bool ob_hold_signal(ob_search *s);
ob_time ob_held_half_width(const ob_box *box);

/* candidates.c: lists a candidate if it matters. True if the search has as many as it wants. */
bool ob_record(ob_search *s, const ob_candidate *candidate);

#endif
