/* Each star's latest candidates, and the keys that say what each is worth. */
#include "session.h"

#define PLANET_CODE (1U + (uint32_t)OB_PLANET)

static uint32_t verdict_code(const uint32_t *words) { return (words[OBM_C_KIND] >> 16) & 0xFFU; }

/* From 1, in steps of 1/16 up to S/N 512; the keys have 13 bits for it. */
static uint32_t snr_worth(const uint32_t *words)
{
    return 1U + obm_least(words[OBM_C_SNR] >> 12, 0x1FFEU);
}

/* Only a star's strongest candidate can earn it a slot. */
void obm_set_key(obm_session *s, uint32_t record, const uint32_t *words)
{
    uint32_t line = s->at.keys + (record / OBM_WORDS);
    bool ranked = ((record % s->config->planets) == 0U) && (verdict_code(words) == PLANET_CODE);
    uint32_t news = words[OBM_C_NEWS] & 7U;
    obm_read(s, line)[record % OBM_WORDS] =
        (ranked ? (snr_worth(words) << 16) : 0U)
        | ((news > 0U) ? ((news << OBM_NEWS_SHIFT) | snr_worth(words)) : 0U);
    obm_seal(s, line);
}

/* The record of most worth, among those that come after record `after` of worth `*worth`; of
 * equals, the first. Leaves its worth there, which is 0 if there is none. */
uint32_t obm_best_key(obm_session *s, uint32_t shift, uint32_t *worth, uint32_t after)
{
    uint32_t best = 0U, most = 0U;
    for (uint32_t line = s->at.keys; line < s->at.root; line++) {
        const uint32_t *keys = obm_read(s, line);
        for (uint32_t k = 0U; k < OBM_WORDS; k++) {
            uint32_t record = ((line - s->at.keys) * OBM_WORDS) + k;
            uint32_t own = (keys[k] >> shift) & 0xFFFFU;
            if ((own > most) && ((own < *worth) || ((own == *worth) && (record > after)))) {
                best = record;
                most = own;
            }
        }
        obm_spend(s, OBM_COST_WORDS);
    }
    *worth = most;
    return best;
}

/* A candidate is new unless the last pass had the same verdict and, to 1%, the same period. News
 * that has not gone down yet stays news. */
static uint32_t news_of(const uint32_t *old, uint32_t code, uint32_t period)
{
    uint32_t apart =
        (period > old[OBM_C_PERIOD]) ? (period - old[OBM_C_PERIOD]) : (old[OBM_C_PERIOD] - period);
    bool known = (code == verdict_code(old)) && (apart <= (period / 100U))
                 && (old[OBM_C_NEWS] < (uint32_t)OBM_NEW_BINARY);
    uint32_t news = OBM_NOTICE;
    if (code == PLANET_CODE) {
        news = known ? (uint32_t)OBM_KNOWN_PLANET : (uint32_t)OBM_NEW_PLANET;
    } else if (code != 0U) {
        news = known ? (uint32_t)OBM_KNOWN_BINARY : (uint32_t)OBM_NEW_BINARY;
    } else {
        /* a withdrawal, or a change of health */
    }
    return news;
}

static void describe(const obm_session *s, const obm_desk *desk, const ob_candidate *c,
                     uint32_t *words)
{
    words[OBM_C_KIND] |= ((1U + (uint32_t)c->verdict) << 16) | (c->flags & 0xFFFFU);
    words[OBM_C_PERIOD] = obm_tenths(s->config, c->period);
    words[OBM_C_PERIOD_ERR] = obm_tenths(s->config, c->period_err);
    words[OBM_C_EPOCH] = obm_tenths(s->config, c->epoch + ((c->epoch < 0) ? c->period : 0));
    words[OBM_C_EPOCH_ERR] = obm_tenths(s->config, c->epoch_err);
    words[OBM_C_DURATION] = obm_tenths(s->config, c->duration);
    words[OBM_C_DEPTH] = (uint32_t)ob_max(c->depth, 0);
    words[OBM_C_DEPTH_ERR] = (uint32_t)ob_max(c->depth_err, 0);
    words[OBM_C_SNR] = (uint32_t)ob_max(c->snr, 0);
    words[OBM_C_EVIDENCE] = (c->confidence & 0xFFFF0000U) | obm_least(c->transits, 0xFFFFU);
    for (uint32_t k = 0U; k < ((uint32_t)OBM_FOLD_BINS / 4U); k++) {
        words[(uint32_t)OBM_C_FOLD + k] = obm_fold_word(desk, c, k);
    }
}

/* A record that this pass has written before a reset stays, with what is left of its news. So does
 * that of a star which was quiet and still is. */
void obm_record(obm_session *s, const obm_desk *desk, const ob_candidate *c, uint32_t cells)
{
    uint32_t planet = s->control[OBM_TASK_PLANET], health = s->control[OBM_TASK_HEALTH];
    uint32_t record = (s->root[OBM_R_STAR] * s->config->planets) + planet;
    uint32_t through = obm_cells_in_tenths(s->config, cells);
    uint32_t *words = obm_read(s, s->at.records + record);
    bool changed = (c != NULL) || (verdict_code(words) != 0U) || (health != words[OBM_C_HEALTH]);
    s->control[OBM_TASK_HEALTH] |= (words[OBM_C_THROUGH] == through) ? words[OBM_C_HEALTH] : 0U;
    if (changed && (words[OBM_C_THROUGH] != through)) {
        uint32_t news = (c == NULL) ? news_of(words, 0U, 0U)
                                    : news_of(words, 1U + (uint32_t)c->verdict,
                                              obm_tenths(s->config, c->period));
        obm_blank(words);
        words[OBM_C_STAR] = s->root[OBM_R_STAR];
        words[OBM_C_THROUGH] = through;
        words[OBM_C_BANK] = s->root[OBM_R_BANK_CRC];
        words[OBM_C_KIND] = planet << 24;
        words[OBM_C_HEALTH] = health;
        words[OBM_C_NEWS] = news;
        if (c != NULL) {
            describe(s, desk, c, words);
        }
        obm_spend(s, 2 * OBM_UNIT);
        obm_commit(s, s->at.records + record);
        obm_set_key(s, record, words);
    }
}
