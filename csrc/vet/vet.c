/* Each test compares the transit with one rival account, and gives its evidence for the rival over
 * the limit in limits.h. Above 1 it raises its flag; and every test lowers the score by how near it
 * comes. */
#include "vet.h"

#include "limits.h"

#define BINARY_FLAGS (OB_FLAG_ODD_EVEN | OB_FLAG_SECONDARY | OB_FLAG_TIDES)
#define ARTEFACT_FLAGS (OB_FLAG_GAP_EDGE | OB_FLAG_WEAK_FIT | OB_FLAG_LEFTOVER | OB_FLAG_ONE_SIDED)
#define UNTESTED OB_BELOW_ZERO /* in place of the evidence */

typedef struct {
    const ob_evidence *e;
    ob_candidate *c;
    ob_real depth; /* as a fraction of the flux */
    ob_real score;
    bool periodic;
} trial;

static ob_q16 q16(ob_real a) { return ob_to_fixed(a, 16); }
static ob_real over_percent(ob_real a, int32_t percent)
{
    return ob_mul(a, ob_ratio(100, percent));
}
static ob_real over_ppm(ob_real a, int32_t ppm) { return ob_mul(a, ob_ratio(1000000, ppm)); }
static ob_real over_clear(ob_real sigma) { return ob_div(sigma, OB_WHOLE(CLEAR_SIGMA)); }

/* ---- Is it there, and is it a dip? ---- */

/* The star sets its own bar: a fold whose other phases scatter clearly more than noise would. The
 * median of n squares gives a deviation to 1.17 / sqrt(n). */
static ob_real fold_bar(const trial *t)
{
    const ob_fold *fold = t->e->fold;
    ob_real chance = ob_div(OB_WHOLE(3), ob_sqrt(ob_int(fold->independent)));
    return ((chance > 0) && (fold->noise > ob_add(OB_WHOLE(1), chance))) ? fold->noise
                                                                         : OB_WHOLE(1);
}

/* Where models have taken out much of the star's variance, what they leave has long tails. The fit
 * must then pass with the doubt about the level around the transits too. */
static ob_real test_weak_fit(const trial *t)
{
    const ob_evidence *e = t->e;
    bool modelled = (e->earlier->correction.used != 0U) || ob_is_red(e->noise);
    ob_real snr = modelled ? ob_fixed(t->c->snr, 16) : e->fit->snr;
    ob_real faded = (snr > 0) ? ob_div(e->threshold, snr) : OB_WHOLE(2);
    return ob_max(ob_div(ob_needed(e), e->signal->significance),
                  (e->signal->significance > 0) ? faded : OB_WHOLE(2));
}

/* A wave fits better than the transits do; or it has dips like them at every phase; or it is as
 * high outside them as half of their depth, and of their order in S/N. */
static ob_real test_sinusoid(const trial *t)
{
    const ob_evidence *e = t->e;
    ob_real ratio = ob_div(e->outside->amplitude, e->fit->depth);
    ob_real bar = fold_bar(t);
    ob_real busy = (bar > OB_WHOLE(1)) ? ob_div(ob_mul(bar, OB_WHOLE(WAVE_CREST)), e->fit->snr) : 0;
    ob_real rivalry = ob_div(ob_mul(e->outside->snr, OB_WHOLE(WAVE_CREST)), e->fit->snr);
    ob_real fits = ob_div(e->wave_square, ob_square(e->fit->snr));
    t->c->vetting.sinusoid_snr = q16(e->outside->snr);
    t->c->vetting.sinusoid_ratio = q16(ratio);
    t->c->vetting.fold_noise = q16(e->fold->noise);
    return t->periodic
               ? ob_max(ob_min(ob_min(over_clear(e->outside->snr), ob_scale(ratio, 1)), rivalry),
                        ob_max(busy, fits))
               : UNTESTED;
}

/* A lone event's ratio is for a period of the whole span. */
static ob_real test_too_long(const trial *t)
{
    const ob_box *box = &t->e->fit->model.box;
    const ob_grid *grid = t->e->noise->grid;
    ob_real ratio = ob_duration_ratio(grid, box->width, box->period);
    ob_real duty = ob_ratio64(box->width, box->period);
    t->c->vetting.duration_ratio = q16(ratio);
    return ob_max(ob_div(ratio, ob_fixed(grid->longest, 15)),
                  over_percent(duty, LONGEST_DUTY_PERCENT));
}

/* The events beside gaps carry most of the signal, and the others are not clear without them. */
static ob_real test_gap_edge(const trial *t)
{
    const ob_repeats *r = t->e->repeats;
    ob_real share = ob_clamp(ob_sub(OB_WHOLE(1), ob_div(r->clear, r->total)), 0, OB_WHOLE(1));
    ob_real unclear = ob_div(OB_WHOLE(CLEAR_SIGMA), ob_sqrt(ob_max(r->clear, OB_WHOLE(1))));
    t->c->vetting.edge_share = q16(share);
    return ob_is_continuous(t->e->noise->cells) ? ob_min(ob_scale(share, 1), unclear) : UNTESTED;
}

/* One or two events are compared with ramps and steps. More are folded, and must show both edges:
 * the difference of two edges has a deviation of 3/2. */
static ob_real test_one_sided(const trial *t)
{
    const ob_edges *edges = t->e->edges;
    ob_real difference = ob_abs(ob_sub(edges->strength[0], edges->strength[1]));
    ob_real share =
        ob_div(difference, ob_max(ob_max(edges->strength[0], edges->strength[1]), difference));
    ob_real clear = over_clear(ob_div(difference, OB_SCALED(3, 1)));
    ob_real evidence =
        edges->seen ? ob_min(over_percent(share, ONE_SIDED_PERCENT), clear) : UNTESTED;
    t->c->vetting.asymmetry = (edges->seen && (clear > OB_WHOLE(1))) ? q16(share) : 0;
    evidence = (t->e->signal->ramp > 0) ? ob_max(evidence, t->e->signal->ramp) : evidence;
    return t->e->signal->is_glitch ? OB_WHOLE(2) : evidence;
}

/* ---- Is it a star? ---- */

/* Spots and systematics make events differ too, so their scatter within a parity is the yardstick.
 * A few events may show none by chance, so each is allowed half of the least alternation.
 * `size` is the chi^2 of an alternation as large as the depth, or as half of the duration. */
static ob_real alternation(const ob_scatter *s, int32_t freedom, ob_real size, ob_real *sigma)
{
    ob_real each =
        ob_div_int(ob_percent(ob_percent(size, ODD_EVEN_PERCENT), ODD_EVEN_PERCENT), freedom + 2);
    ob_real own =
        ob_sqrt(ob_div(s->parity, ob_max(ob_div_int(s->rest, freedom), ob_add(OB_WHOLE(1), each))));
    *sigma = ob_max(*sigma, own);
    return ob_min(over_clear(own),
                  over_percent(ob_sqrt(ob_div(s->parity, size)), ODD_EVEN_PERCENT));
}

/* An eccentric binary at twice the period alternates in time, though its eclipses be alike. */
static ob_real test_odd_even(const trial *t)
{
    const ob_repeats *r = t->e->repeats;
    ob_real sigma = 0;
    ob_real evidence = alternation(&r->depths, r->transits - 2, ob_scale(r->total, -2), &sigma);
    if (r->transits >= ALIGNED_EVENTS) {
        ob_real size = ob_mul(r->time_weight, ob_square(ob_fixed(t->c->duration, 34)));
        evidence = ob_max(evidence, alternation(&r->times, r->transits - 3, size, &sigma));
    }
    t->c->vetting.odd_even_sigma = q16(sigma);
    return ((r->transits > 2) && (r->depths.parity > 0)) ? evidence : UNTESTED;
}

static bool is_opposite(const trial *t)
{
    return ob_abs(t->c->vetting.secondary_phase - 0x8000) < ((0x10000 * OPPOSITE_PERCENT) / 100);
}

/* A second eclipse beats what noise gives at that many phases by two deviations, and every other
 * feature of the fold; and it is in every orbit, as a planet that drifts through this phase is not.
 * One alone may be any planet's, unless it is opposite the transit. */
static ob_real second_dip(const trial *t)
{
    const ob_fold *fold = t->e->fold;
    ob_vetting *v = &t->c->vetting;
    const ob_box *box = &t->e->signal->box;
    ob_real coverage = ob_sqrt(ob_ratio64(t->e->signal->weight, fold->weight));
    v->secondary_snr = q16(fold->snr);
    v->secondary_phase = q16(ob_ratio64(fold->secondary.epoch - box->epoch, box->period));
    v->secondary_ratio = q16(ob_mul(ob_div(fold->snr, t->e->fit->snr), coverage));
    ob_real chance = ob_add(ob_sqrt(ob_scale(ob_ln(ob_int(fold->phases + 1)), 1)),
                            ob_add(fold_bar(t), OB_WHOLE(1)));
    ob_real next = ob_percent(ob_sqrt(ob_max(fold->tertiary, fold->brightest)), UNIQUE_PERCENT);
    ob_real needed = ob_max(chance, next);
    if (!ob_has_second_series(fold)) {
        needed = (is_opposite(t) && (fold->events == 1) && (t->e->signal->cycles[1] == 0U))
                     ? ob_max(needed, ob_lone_threshold(t->e->noise, t->e->threshold))
                     : 0;
    }
    return (fold->phases > 0) ? ob_div(ob_max(fold->snr, 0), needed) : UNTESTED;
}

/* How much too bright the second dip is for a planet's own light. */
static ob_real brightness(const trial *t)
{
    ob_real ratio = ob_fixed(t->c->vetting.secondary_ratio, 16);
    ob_real days = ob_div_int(ob_fixed(t->c->period, 32), t->e->noise->grid->day);
    ob_real relative = over_percent(ob_mul(ratio, ob_max(days, OB_WHOLE(1))), OCCULTATION_PERCENT);
    /* Elsewhere than opposite, a faint dip or one on its flank may be an echo of the transit. */
    ob_time second = (t->c->period >> 16) * t->c->vetting.secondary_phase;
    bool flank = ob_is_on_ephemeris(second, 0, t->c->period, FLANK_WIDTHS * t->c->duration);
    relative =
        is_opposite(t) ? relative : over_percent(ratio, flank ? UNEVEN_PERCENT : ODD_EVEN_PERCENT);
    return ob_max(relative, over_ppm(ob_mul(ratio, t->depth), PLANET_LIGHT_PPM));
}

static ob_real test_secondary(const trial *t)
{
    ob_real dip = second_dip(t);
    return t->e->signal->in_one_orbit_with_eclipse ? OB_WHOLE(2) : ob_min(dip, brightness(t));
}

static ob_real test_occultation(const trial *t)
{
    ob_real dip = second_dip(t);
    return (is_opposite(t) && (brightness(t) <= OB_WHOLE(1))) ? dip : ob_min(dip, 0);
}

static ob_real test_tides(const trial *t)
{
    const ob_waves *waves = t->e->outside;
    ob_real ratio = ob_div(waves->tide, t->e->fit->depth);
    t->c->vetting.tide_ratio = q16(ratio);
    ob_real size = over_ppm(ob_scale(ob_mul(ratio, t->depth), 1), PLANET_LIGHT_PPM);
    /* Over a few orbits, spots keep step by chance. */
    return (t->e->repeats->transits >= (2 * ALIGNED_EVENTS))
               ? ob_min(over_clear(waves->tide_snr), size)
               : UNTESTED;
}

static ob_real test_v_shape(const trial *t)
{
    const ob_model *model = &t->e->fit->model;
    ob_real ratio = ob_ratio64(model->ingress, model->box.width);
    t->c->vetting.ingress_ratio = q16(ratio);
    return (t->e->fit->snr > OB_WHOLE(OB_SHAPE_SNR)) ? over_percent(ratio, V_PERCENT) : UNTESTED;
}

static ob_real test_too_deep(const trial *t)
{
    ob_real radius = ob_mul(ob_sqrt(t->depth), ob_fixed(t->e->star_radius, 16));
    return (t->e->star_radius > 0) ? over_percent(radius, LARGEST_PLANET_PERCENT)
                                   : over_ppm(t->depth, DEEP_PPM);
}

/* ---- Is it this star? ---- */

/* In a crowded aperture the star itself lies off the centroid: as far as its own variations show,
 * or as the crowding allows. */
static ob_real test_centroid(const trial *t)
{
    const ob_centroid *c = t->e->centroid;
    ob_real evidence = UNTESTED;
    if (OB_HAS_ANCILLARY && (c != NULL) && c->tested) {
        ob_real whole = ob_add(ob_square(c->offset[0]), ob_square(c->offset[1]));
        ob_real beyond = ob_add(ob_square(ob_sub(c->offset[0], c->own[0])),
                                ob_square(ob_sub(c->offset[1], c->own[1])));
        ob_real offset = ob_sqrt(ob_min(whole, beyond));
        ob_real allowed = ob_add_product(ob_ratio(OWN_OFFSET_PERCENT, 100), c->crowding,
                                         OB_WHOLE(APERTURE_PIXELS));
        for (int32_t axis = 0; axis < 2; axis++) {
            t->c->centroid_offset[axis] =
                (int16_t)ob_saturate(ob_to_fixed(c->offset[axis], 8), INT16_MAX);
        }
        t->c->vetting.centroid_sigma = q16(ob_div(ob_sqrt(whole), c->error));
        ob_real doubt =
            ob_add(c->error, ob_div(offset, t->e->fit->snr)); /* the depth's error too */
        evidence = ob_min(over_clear(ob_div(offset, c->error)),
                          ob_div(ob_max(ob_sub(offset, doubt), 0), allowed));
    }
    return evidence;
}

/* ---- Remarks, which change no verdict ---- */

static ob_real test_uneven(const trial *t)
{
    const ob_repeats *r = t->e->repeats;
    ob_real squares = ob_add(r->total, ob_add(r->depths.parity, r->depths.rest));
    ob_real scatter = ob_depth_scatter(squares, r->total, OB_WHOLE(1), r->transits);
    t->c->vetting.depth_scatter = q16(scatter);
    t->c->vetting.event_share = q16(ob_sqrt(ob_div(r->top_square[0], r->total)));
    bool explained = (t->c->flags & OB_FLAG_ODD_EVEN) != 0U;
    return t->periodic ? (explained ? 0 : over_percent(scatter, UNEVEN_PERCENT)) : UNTESTED;
}

/* The times scatter by more than the depths do, and by enough to matter. The root of twice a chi^2
 * is Gaussian, with a deviation of 1. */
static ob_real test_timing(const trial *t)
{
    const ob_repeats *r = t->e->repeats;
    bool explained = (t->c->flags & OB_FLAG_ODD_EVEN) != 0U;
    ob_real freedom = ob_int(r->transits - 2);
    ob_real scatter = ob_add(r->times.rest, explained ? 0 : r->times.parity);
    ob_real scaled = ob_div(scatter, ob_max(ob_div(r->depths.rest, freedom), OB_WHOLE(1)));
    ob_real sigma = ob_max(ob_sub(ob_sqrt(ob_scale(scaled, 1)), ob_sqrt(ob_scale(freedom, 1))), 0);
    ob_real size = ob_div(ob_sqrt(ob_div(ob_sub(scatter, freedom), r->time_weight)),
                          ob_fixed(t->c->duration, 32));
    bool tested = r->transits >= ALIGNED_EVENTS;
    ob_real evidence =
        tested ? ob_min(over_clear(sigma), over_percent(size, ODD_EVEN_PERCENT)) : UNTESTED;
    t->c->vetting.timing_sigma = tested ? q16(sigma) : 0;
    return (t->e->signal->shifts.active && !explained) ? OB_WHOLE(2) : evidence;
}

/* ---- The verdict ---- */

/* The evidence counts against the score by `weight` times its fourth power. */
static void apply(trial *t, uint32_t flag, ob_real evidence, ob_real weight)
{
    t->c->untested |= (evidence == UNTESTED) ? flag : 0U;
    t->c->flags |= (evidence > OB_WHOLE(1)) ? flag : 0U;
    ob_real against = ob_mul(weight, ob_square(ob_square(ob_min(evidence, OB_WHOLE(4)))));
    t->score = ob_div(t->score, ob_add(OB_WHOLE(1), against));
}

/* With the star's radius, depth is size. Without it, the duration stands in for the radius,
 * since planets of red dwarfs are deep too; and a deep V or an abyss is a star anyway. */
static bool is_too_large(const trial *t)
{
    bool grazes = (t->c->flags & OB_FLAG_V_SHAPE) != 0U;
    bool deep = (t->c->flags & OB_FLAG_TOO_DEEP) != 0U;
    ob_real limit = over_ppm(t->depth, grazes ? GRAZING_PPM : STELLAR_PPM);
    ob_real radius = ob_percent(ob_fixed(t->c->vetting.duration_ratio, 16), SLOWEST_PERCENT);
    if (t->e->star_radius > 0) {
        radius = ob_fixed(t->e->star_radius, 16);
        limit = grazes ? ob_mul(limit, ob_square(radius)) : 0;
    }
    return (deep
            && (over_percent(ob_mul(ob_sqrt(t->depth), radius), LARGEST_PLANET_PERCENT)
                > OB_WHOLE(1)))
           || (limit > OB_WHOLE(1));
}

static ob_verdict decide(const trial *t)
{
    uint32_t flags = t->c->flags;
    bool binary = ((flags & BINARY_FLAGS) != 0U) || is_too_large(t);
    /* Two brief eclipses in an orbit are a binary's, whatever waves its stars have. */
    bool eclipses =
        ((flags & OB_FLAG_SECONDARY) != 0U) && ob_is_brief(t->c->duration, t->c->period);
    ob_verdict verdict;
    if (!t->periodic) {
        verdict =
            ((flags & (ARTEFACT_FLAGS | OB_FLAG_TOO_LONG)) != 0U) ? OB_ARTEFACT : OB_SINGLE_EVENT;
    } else if ((flags & OB_FLAG_LEFTOVER) != 0U) {
        verdict = OB_ARTEFACT;
    } else if (((flags & (OB_FLAG_SINUSOID | OB_FLAG_TOO_LONG)) != 0U) && !eclipses) {
        verdict = OB_VARIABLE;
    } else if ((flags & ARTEFACT_FLAGS
                & ~((eclipses && !t->e->earlier->detected) ? (uint32_t)OB_FLAG_ONE_SIDED : 0U))
               != 0U) {
        verdict = OB_ARTEFACT;
    } else {
        verdict = binary ? OB_ECLIPSING_BINARY : OB_PLANET;
    }
    /* A neighbour's binary is still a binary, but its transit is no planet of this star. */
    bool transit = (verdict == OB_PLANET) || (verdict == OB_SINGLE_EVENT);
    return (transit && ((flags & OB_FLAG_CENTROID_SHIFT) != 0U)) ? OB_ARTEFACT : verdict;
}

void ob_vet(const ob_evidence *e, ob_candidate *candidate)
{
    const ob_real whole = OB_WHOLE(1), remark = 0;
    trial t;
    t.e = e;
    t.c = candidate;
    t.depth = ob_fixed(candidate->depth, 30);
    t.score = whole;
    t.periodic = candidate->period != 0;
    apply(&t, OB_FLAG_WEAK_FIT, test_weak_fit(&t), OB_WHOLE(4));
    apply(&t, OB_FLAG_SINUSOID, test_sinusoid(&t), whole);
    apply(&t, OB_FLAG_TOO_LONG, test_too_long(&t), whole);
    apply(&t, OB_FLAG_GAP_EDGE, test_gap_edge(&t), whole);
    apply(&t, OB_FLAG_ONE_SIDED, test_one_sided(&t), whole);
    apply(&t, OB_FLAG_ODD_EVEN, test_odd_even(&t), whole);
    apply(&t, OB_FLAG_SECONDARY, test_secondary(&t), whole);
    apply(&t, OB_FLAG_OCCULTATION, test_occultation(&t), remark);
    apply(&t, OB_FLAG_TIDES, test_tides(&t), whole);
    apply(&t, OB_FLAG_V_SHAPE, test_v_shape(&t), whole);
    apply(&t, OB_FLAG_TOO_DEEP, test_too_deep(&t), OB_WHOLE(4));
    apply(&t, OB_FLAG_CENTROID_SHIFT, test_centroid(&t), whole);
    apply(&t, OB_FLAG_UNEVEN, test_uneven(&t), whole);
    apply(&t, OB_FLAG_TIMING_VARIATIONS, test_timing(&t), remark);
    candidate->flags |= t.periodic ? 0U : (uint32_t)OB_FLAG_ONE_EVENT;
    candidate->flags |= ob_is_leftover(e, candidate) ? (uint32_t)OB_FLAG_LEFTOVER : 0U;
    candidate->flags |= (candidate->alias_cycles[0] != 0U) ? (uint32_t)OB_FLAG_PERIOD_ALIAS : 0U;
    candidate->verdict = decide(&t);
    bool transit = (candidate->verdict == OB_PLANET) || (candidate->verdict == OB_SINGLE_EVENT);
    candidate->score = ((candidate->verdict == OB_PLANET) ? 0x8001 : 0)
                       + ob_min(ob_to_fixed(t.score, transit ? 15 : 14), 0x7FFF);
}
