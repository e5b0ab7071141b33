/* Whatever shares an earlier signal's ephemeris belongs to that signal. */
#include "limits.h"
#include "vet.h"

#define SMALL_NUMBER 4 /* periods are kin in a ratio of numbers up to this */

bool ob_is_on_ephemeris(ob_time time, ob_time epoch, ob_time period, ob_time reach)
{
    return ob_abs_time(ob_from_nearest(time, epoch, period)) < reach;
}

/* Whether `a` of the parent's periods are `b` of the candidate's, to two durations over the span.
 */
static bool keeps_step(const ob_evidence *e, const ob_candidate *c, const ob_candidate *parent,
                       int32_t a, int32_t b)
{
    ob_real slip = ob_ratio64((a * parent->period) - (b * c->period), b * c->period);
    bool sharp = (parent->verdict == OB_VARIABLE) && !ob_is_deep_wave(parent)
                 && ob_is_brief(c->duration, c->period);
    ob_time duration = sharp ? (c->duration >> 1)
                             : ((c->duration > parent->duration) ? c->duration : parent->duration);
    return ob_mul_int(ob_abs(slip), e->noise->grid->span) < ob_fixed(duration, 31);
}

static bool is_commensurate(const ob_evidence *e, const ob_candidate *c, const ob_candidate *parent,
                            int32_t most, bool fractions)
{
    bool kin = false;
    for (int32_t a = 1; a <= most; a++) {
        for (int32_t b = 1; b <= ((fractions || (a == 1)) ? most : 1); b++) {
            kin = kin || keeps_step(e, c, parent, a, b);
        }
    }
    return kin;
}

bool ob_is_on_flank(ob_time time, const ob_candidate *parent)
{
    ob_time reach = FLANK_WIDTHS * parent->duration;
    ob_time second = parent->epoch + ((parent->period >> 16) * parent->vetting.secondary_phase);
    return ob_is_on_ephemeris(time, parent->epoch, parent->period, reach)
           || (((parent->flags & OB_FLAG_SECONDARY) != 0U)
               && ob_is_on_ephemeris(time, second, parent->period, reach));
}

static bool descends_from(const ob_evidence *e, const ob_candidate *c, const ob_candidate *parent)
{
    bool stellar = ob_is_stellar(parent);
    bool echo = (parent->snr / ECHO_RATIO) > c->snr;
    bool descends = false;
    if (c->period == 0) {
        /* it has no period to compare */
    } else if ((parent->verdict == OB_VARIABLE) && !stellar) {
        /* A planet's period may be near its star's rotation, but what a wave leaves is broad, or
         * wavy, or far shallower than it. */
        bool clean = ob_is_brief(c->duration, c->period) && ((c->flags & OB_FLAG_SINUSOID) == 0U)
                     && (c->depth > (parent->depth / 2));
        descends = !clean && is_commensurate(e, c, parent, SMALL_NUMBER, false);
    } else {
        /* Planets can be near a resonance. */
        descends = is_commensurate(e, c, parent, (stellar || echo) ? SMALL_NUMBER : 1, stellar);
    }
    /* What masks leave of eclipses, and subtraction of a wave, is ragged and lines up by chance. */
    bool ragged = (c->transits < (uint32_t)ALIGNED_EVENTS) || ((c->flags & OB_FLAG_UNEVEN) != 0U)
                  || !ob_is_brief(c->duration, c->period);
    bool remains = stellar
                   && (((parent->flags & OB_FLAG_SINUSOID) != 0U)
                       || ((c->period != 0) && ((parent->depth / ECHO_RATIO) > c->depth)));
    return descends || (ragged && remains)
           || ((stellar || echo) && ob_is_brief(parent->duration, parent->period)
               && ob_is_on_flank(c->epoch, parent) && ob_is_on_flank(c->epoch + c->period, parent));
}

bool ob_is_leftover(const ob_evidence *e, const ob_candidate *candidate)
{
    bool leftover = false;
    for (uint32_t k = 0U; k < e->earlier->count; k++) {
        const ob_candidate *parent = &e->earlier->candidates[k];
        leftover =
            leftover
            || ((parent->period != 0)
                && ((parent->verdict == OB_ARTEFACT)
                        ? ((candidate->period != 0) && keeps_step(e, candidate, parent, 1, 1))
                        : descends_from(e, candidate, parent)));
    }
    return leftover;
}

bool ob_is_lone_eclipse(const ob_candidate *candidate)
{
    return (candidate->verdict == OB_SINGLE_EVENT) && ((candidate->flags & OB_FLAG_TOO_DEEP) != 0U);
}
