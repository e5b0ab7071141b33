/* The list of candidates: planets and binaries first, and the strongest first. */
#include "state.h"

#define MOST_REJECTS (OB_MAX_CANDIDATES - OB_MAX_PLANETS)

static bool ranks_before(const ob_candidate *a, const ob_candidate *b)
{
    return (ob_is_detection(a) != ob_is_detection(b)) ? ob_is_detection(a) : (a->snr > b->snr);
}

/* An artefact matters only if it could have passed for a transit by itself. */
static bool matters(const ob_search *s, const ob_candidate *c)
{
    bool blend = (c->flags & (OB_FLAG_CENTROID_SHIFT | OB_FLAG_LEFTOVER | OB_FLAG_WEAK_FIT))
                 == (uint32_t)OB_FLAG_CENTROID_SHIFT;
    ob_real least = blend ? s->threshold : ob_lone_threshold(&s->noise.model, s->threshold);
    bool inside =
        (c->epoch > -c->duration) && (c->epoch < ((s->grid.span * OB_CELL) + c->duration));
    return (c->transits > 0U) && (c->depth > 0) && inside
           && ((c->verdict != OB_ARTEFACT) || (c->snr > ob_to_fixed(least, 16)));
}

OB_OUT_OF_LINE static void drop(ob_result *result, uint32_t index)
{
    result->count--;
    for (uint32_t k = index; k < result->count; k++) {
        ob_copy_bytes(&result->candidates[k], &result->candidates[k + 1U], sizeof(ob_candidate));
    }
}

/* A lone event that a later planet or binary turns out to own. */
static void drop_owned(ob_result *result, const ob_candidate *owner)
{
    for (uint32_t k = result->count; k > 0U; k--) {
        const ob_candidate *c = &result->candidates[k - 1U];
        bool owned =
            (owner->verdict == OB_PLANET)
                ? ob_is_on_ephemeris(c->epoch, owner->epoch, owner->period, owner->duration >> 1)
                : ob_is_on_flank(c->epoch, owner);
        if ((c->period == 0) && owned) {
            drop(result, k - 1U);
        }
    }
}

/* Among the rejected signals, artefacts give way first, and then the weakest. */
OB_OUT_OF_LINE static bool yields_to(const ob_candidate *a, const ob_candidate *b)
{
    bool artefact = a->verdict == OB_ARTEFACT;
    return (artefact != (b->verdict == OB_ARTEFACT)) ? artefact : (a->snr < b->snr);
}

static bool make_room(ob_search *s, const ob_candidate *candidate)
{
    ob_result *result = &s->result;
    uint32_t first = (uint32_t)s->rounds.planets;
    bool room = ob_is_detection(candidate) || ((result->count - first) < (uint32_t)MOST_REJECTS);
    if (!room) {
        uint32_t least = first;
        for (uint32_t k = first; k < result->count; k++) {
            least = yields_to(&result->candidates[k], &result->candidates[least]) ? k : least;
        }
        room = yields_to(&result->candidates[least], candidate);
        if (room) {
            drop(result, least);
        }
    }
    return room;
}

bool ob_record(ob_search *s, const ob_candidate *candidate)
{
    ob_result *result = &s->result;
    if (matters(s, candidate) && make_room(s, candidate)) {
        if (ob_is_detection(candidate)) {
            drop_owned(result, candidate);
            s->rounds.planets++;
            result->detected = true;
        }
        s->rounds.is_stellar = s->rounds.is_stellar || ob_is_stellar(candidate);
        uint32_t at = result->count;
        OB_ASSERT(at < (uint32_t)OB_MAX_CANDIDATES);
        while ((at > 0U) && ranks_before(candidate, &result->candidates[at - 1U])) {
            ob_copy_bytes(&result->candidates[at], &result->candidates[at - 1U],
                          sizeof(*candidate));
            at--;
        }
        ob_copy_bytes(&result->candidates[at], candidate, sizeof(*candidate));
        result->count++;
    } else if (candidate->period == 0) {
        ob_count(&result->work.glitches, 1U);
    } else {
        /* too weak to matter */
    }
    return (uint32_t)s->rounds.planets == s->options.max_planets;
}

ob_time ob_alias_period(const ob_candidate *candidate, uint32_t index)
{
    ob_time period = 0;
    if ((candidate != NULL) && (index < (uint32_t)OB_MAX_ALIASES)
        && (candidate->alias_cycles[index] != 0U)) {
        period =
            ob_fraction_of(candidate->period * candidate->cycles, candidate->alias_cycles[index]);
    }
    return period;
}
