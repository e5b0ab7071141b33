/* An ephemeris that too many stars have is the instrument's, or one bright binary's. */
#include "../bank/grid.h"
#include "field.h"

#define CHANCE_IN 1000   /* of a field's planets, one in so many is lost to a chance agreement */
#define TELLING_IN 50    /* two signals that would agree more often than this say nothing */
#define DURATION_RATIO 3 /* within which two dips may have one cause */
#define SOURCE_RATIO 2   /* the source is the deepest, and has so many times the S/N of any other */

void ob_begin_sharing(ob_sharing *sharing, const ob_ephemeris *own, uint32_t cells)
{
    ob_copy_bytes(&sharing->own, own, sizeof(*own));
    sharing->cells = cells;
    sharing->sharers = 0U;
    sharing->last_star = own->star;
    sharing->expected = 0;
    sharing->outshone = false;
}

/* They agree if every transit of the rarer falls on one of the other's. Chance must match the
 * phase, and then the slip from one cycle to the next. */
void ob_add_sharer(ob_sharing *sharing, const ob_ephemeris *other)
{
    const ob_ephemeris *own = &sharing->own;
    if ((other->star != own->star) && (other->duration < (DURATION_RATIO * own->duration))
        && (own->duration < (DURATION_RATIO * other->duration))) {
        bool rarer = (own->period == 0) || ((other->period != 0) && (own->period > other->period));
        const ob_ephemeris *rare = rarer ? own : other;
        const ob_ephemeris *often = rarer ? other : own;
        ob_time span = (ob_time)sharing->cells << 32;
        ob_time reach = (own->duration + other->duration) / 4;
        ob_real phase = ob_ratio64(2 * reach, (often->period != 0) ? often->period : span);
        int32_t cycles =
            (rare->period != 0)
                ? ob_max(ob_to_fixed(ob_ratio64(span - rare->epoch, rare->period), 8) >> 8, 1)
                : 0;
        ob_real chance = (cycles > 0) ? ob_div_int(ob_square(phase), cycles) : phase;
        if (chance < ob_ratio(1, TELLING_IN)) {
            ob_time first = ob_from_nearest(rare->epoch, often->epoch, often->period);
            ob_time slip = ob_from_nearest(rare->period, 0, often->period);
            sharing->expected = ob_to_word(ob_add(ob_from_word(sharing->expected), chance));
            if ((ob_abs_time(first) < reach) && (ob_abs_time(first + (cycles * slip)) < reach)) {
                sharing->sharers += (other->star != sharing->last_star) ? 1U : 0U;
                sharing->last_star = other->star;
                sharing->outshone = sharing->outshone || (other->depth > own->depth)
                                    || (other->snr > (own->snr / SOURCE_RATIO));
            }
        }
    }
}

/* Chernoff's bound on the tail of a Poisson count, with Stirling's factor. */
bool ob_is_shared(const ob_sharing *sharing)
{
    ob_real count = ob_int64(sharing->sharers), expected = ob_from_word(sharing->expected);
    ob_real surprise = ob_add(ob_sub(ob_mul(count, ob_ln(ob_div(count, expected))), count),
                              ob_add(expected, ob_scale(ob_ln(ob_mul(count, OB_WHOLE(6))), -1)));
    return sharing->outshone && (count > expected) && (surprise > ob_ln(ob_int(CHANCE_IN)));
}

void ob_mark_shared(ob_candidate *candidate)
{
    candidate->flags |= (uint32_t)OB_FLAG_SHARED_EPHEMERIS;
    candidate->verdict = OB_ARTEFACT;
    candidate->score = 0;
}
