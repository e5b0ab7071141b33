/* Candidates that are measured without a fit: the star's own period, and glitches. */
#include "../math/tails.h"
#include "limits.h"
#include "vet.h"

#define STRONG_PPM 5000 /* variability, of the flux: the scan names weaker waves by itself */
#define MANY_CYCLES 20  /* over which spots do not keep one shape */
#define NEVER_TESTED                                                                               \
    (OB_FLAG_SECONDARY | OB_FLAG_OCCULTATION | OB_FLAG_V_SHAPE | OB_FLAG_GAP_EDGE | OB_FLAG_UNEVEN \
     | OB_FLAG_TIMING_VARIATIONS)

bool ob_varies_strongly(const ob_noise_model *noise, ob_real variability)
{
    return noise->detrend
           && (variability > ob_mul(ob_star_flux(noise), ob_ratio(STRONG_PPM, 1000000)));
}

static bool is_deeper(const ob_candidate *c, int32_t ppm)
{
    return c->depth > ob_to_fixed(ob_ratio(ppm, 1000000), 30);
}

bool ob_is_deep_wave(const ob_candidate *candidate)
{
    return ((candidate->flags & OB_FLAG_SINUSOID) != 0U)
           && is_deeper(candidate,
                        (candidate->transits < (uint32_t)MANY_CYCLES) ? STELLAR_PPM : DEEP_PPM);
}

static void report_strength(const ob_noise_model *noise, ob_real snr, ob_real depth,
                            ob_candidate *c)
{
    c->depth = ob_to_fixed(depth, 30);
    c->depth_err = ob_to_fixed(ob_div(depth, snr), 30);
    c->duration_err = ob_to_fixed64(ob_div(ob_int64(c->duration), snr), 0);
    c->epoch_err = c->duration_err;
    c->snr = ob_to_fixed(snr, 16);
    c->significance = ob_to_fixed(ob_significance(snr, ob_int(noise->cells->occupied)), 16);
    c->confidence = ob_confidence(noise->grid, ob_fixed(c->significance, 16));
    c->vetting.duration_ratio = ob_to_fixed(
        ob_duration_ratio(noise->grid, c->duration, (c->period != 0) ? c->period : OB_ONCE), 16);
}

/* A binary's light curve has minima that are narrower than its maxima, and that matters more in its
 * shape than the difference between forwards and backwards in time, as in a saw tooth.
 * It has two in an orbit, unless one is so narrow that the other may be lost in the maximum. */
bool ob_vet_wave(const ob_wave *wave, ob_candidate *c)
{
    const ob_noise_model *noise = wave->noise;
    const ob_box *box = &wave->box;
    ob_real light = ob_sub(ob_fixed(noise->cells->mean, -noise->cells->shift), wave->brightest);
    ob_real difference = ob_div(ob_sub(wave->depth, wave->other_depth), wave->depth);
    ob_real narrowness = ob_sub(OB_SCALED(1, 1), ob_ratio64(box->width, box->period));
    bool alternates = difference > ob_ratio(ODD_EVEN_PERCENT, 100);
    c->duration = box->width;
    c->period = box->period;
    c->flags = OB_FLAG_SINUSOID;
    c->depth = ob_to_fixed(ob_div(wave->depth, light), 30);
    bool broad = (5 * box->width) > box->period;
    bool binary =
        !broad || (is_deeper(c, STELLAR_PPM) && (wave->asymmetry < ob_scale(narrowness, -1)));
    bool doubled = binary ? (alternates || ((3 * box->width) > box->period))
                          : (difference > ob_ratio(UNEVEN_PERCENT, 200));
    c->period *= doubled ? 2 : 1;
    report_strength(noise, wave->snr, ob_div(wave->depth, light), c);
    ob_real cycles = ob_div(ob_int(wave->baseline), ob_fixed(c->period, 32));
    c->period_err = ob_to_fixed64(
        ob_div(ob_int64(c->period), ob_mul(cycles, ob_min(wave->snr, OB_WHOLE(OB_WAVE_BINS)))), 0);
    int32_t first = ob_time_of_place(noise->cells, noise->cells->runs[0].from);
    ob_real before = ob_ratio64((first * OB_CELL) - box->epoch, c->period);
    c->epoch = box->epoch + (ob_to_fixed(ob_add(before, OB_SCALED(1, 1)), 0) * c->period);
    c->epoch_err += box->period / OB_WAVE_BINS;
    c->transits =
        (uint32_t)ob_to_fixed(ob_div(ob_int(noise->cells->occupied), ob_fixed(c->period, 32)), 0);
    c->verdict = binary ? OB_ECLIPSING_BINARY : OB_VARIABLE;
    c->flags |= binary ? (OB_FLAG_TOO_DEEP | OB_FLAG_TIDES) : 0U;
    c->untested = NEVER_TESTED | OB_FLAG_ODD_EVEN;
    c->vetting.secondary_phase = doubled ? 0x8000 : 0;
    c->vetting.secondary_ratio = doubled ? ob_to_fixed(ob_sub(OB_WHOLE(1), difference), 16) : 0;
    c->vetting.ingress_ratio = 0x10000;
    c->vetting.sinusoid_snr = c->snr;
    c->vetting.sinusoid_ratio = 0x8000;
    c->vetting.asymmetry = ob_to_fixed(wave->asymmetry, 16);
    /* A narrow dip may be folded at a fraction of its period and still hold half the variance.
     * It is no pulsation; and unless it is brief, no planet's transit either. */
    return (broad
                ? (wave->share > OB_SCALED(1, 1))
                : ((wave->share > ob_ratio(4, 5))
                   && is_deeper(c, ob_is_brief(box->width, box->period) ? STELLAR_PPM : DEEP_PPM)))
           && (c->transits >= (uint32_t)ALIGNED_EVENTS) && (c->depth > 0);
}

void ob_report_glitch(const ob_noise_model *noise, const ob_event *event, ob_real square,
                      ob_candidate *c)
{
    ob_box box;
    ob_box_of_event(noise->cells, event, &box);
    c->epoch = box.epoch;
    c->duration = box.width;
    report_strength(
        noise, ob_sqrt(square),
        ob_div(ob_mean_residual(noise, event->cells.from, event->cells.to), ob_star_flux(noise)),
        c);
    c->transits = 1U;
    c->verdict = OB_ARTEFACT;
    c->flags = OB_FLAG_ONE_EVENT | OB_FLAG_ONE_SIDED;
    c->untested = NEVER_TESTED | OB_FLAG_ODD_EVEN | OB_FLAG_SINUSOID | OB_FLAG_TIDES;
    c->vetting.event_share = 0x10000;
    c->vetting.asymmetry = 0x10000;
}
