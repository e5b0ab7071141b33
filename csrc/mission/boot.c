/* Fills the tables: with blanks for a new run, or from the checkpoint. */
#include "session.h"

/* Of the settings that give the checkpoint its meaning. The others may change at a restore. */
static uint32_t config_crc(const obm_config *config)
{
    uint32_t words[OBM_WORDS];
    obm_blank(words);
    words[0] = config->stars;
    words[1] = config->cadence_ms;
    words[2] = config->coadd;
    words[3] = config->cells;
    words[4] = config->revisit;
    words[5] = config->slots;
    words[6] = config->planets;
    words[7] = config->bank_bytes;
    return obm_crc(words, 0U);
}

static obm_status begin_boot(obm_session *s, uint32_t mode, obm_status status)
{
    int32_t budget = 0;
    obm_blank(s->control);
    s->control[OBM_MODE] = (status == OBM_OK) ? mode : (uint32_t)OBM_STOPPED;
    s->control[OBM_BOOT_LINE] = s->at.sums;
    s->control[OBM_SCRUB_LINE] = s->root[OBM_R_SCRUB];
    return obm_close(s, status, &budget);
}

/* The root is spoilt on the medium first and saved last, so a format that is cut leaves no
 * checkpoint. */
obm_status obm_format(const obm_mission *mission)
{
    obm_session s;
    int32_t budget = 0;
    obm_status status = obm_attach(&s, mission, &budget);
    if (status == OBM_OK) {
        obm_blank(s.root);
        obm_commit(&s, s.at.root);
        status = begin_boot(&s, OBM_FORMATTING, OBM_OK);
    }
    return status;
}

obm_status obm_restore(const obm_mission *mission)
{
    obm_session s;
    int32_t budget = 0;
    obm_status status = obm_attach(&s, mission, &budget);
    if (status == OBM_OK) {
        /* Nothing is written to a checkpoint of another version or config, beyond a flipped bit. */
        bool usable = obm_reload(&s, s.at.root) && (s.root[OBM_R_VERSION] == OBM_VERSION)
                      && (s.root[OBM_R_CONFIG] == config_crc(s.config))
                      && (s.root[OBM_R_CELLS] <= s.config->cells)
                      && (s.root[OBM_R_SEARCHED] <= s.root[OBM_R_CELLS])
                      && (s.root[OBM_R_STAR] <= s.config->stars) && (s.root[OBM_R_SLOT] <= 1U)
                      && (s.root[OBM_R_BANK_SIZE] <= s.config->bank_bytes)
                      && (s.root[OBM_R_UPLOAD_SIZE] <= s.config->bank_bytes)
                      && (s.root[OBM_R_TARGETS] <= s.config->slots);
        s.events[OBM_CORRECTED] = usable ? s.events[OBM_CORRECTED] : 0U;
        if (usable) {
            obm_mend_images(&s, s.at.root);
            s.root[OBM_R_RESTORES]++;
            obm_commit_root(&s);
        }
        status = begin_boot(&s, OBM_RESTORING, usable ? OBM_OK : OBM_ERR_NO_CHECKPOINT);
    }
    return status;
}

static void boot_line(obm_session *s, uint32_t line)
{
    uint32_t *words = obm_unchecked(s, line);
    if (line < s->at.root) {
        obm_blank(words);
        obm_seal(s, line);
    } else if (s->control[OBM_MODE] == (uint32_t)OBM_FORMATTING) {
        obm_blank(words);
        obm_commit(s, line);
    } else if (!obm_reload(s, line)) {
        obm_give_up(s, line);
    } else {
        obm_mend_images(s, line);
        if ((line >= s->at.records) && (line < s->at.list) && (words[OBM_C_THROUGH] != 0U)) {
            obm_set_key(s, line - s->at.records, words);
        }
    }
}

obm_status obm_boot(const obm_mission *mission, int32_t *budget)
{
    obm_session s;
    obm_status status = obm_open(&s, mission, budget, true);
    if (status == OBM_OK) {
        uint32_t *line = &s.control[OBM_BOOT_LINE];
        bool first = true;
        while ((*line < s.at.store) && (first || obm_may_work(&s))) {
            if (*line != s.at.root) {
                boot_line(&s, *line);
            }
            *line += 1U;
            first = false;
        }
        if ((*line == s.at.store) && (s.control[OBM_MODE] == (uint32_t)OBM_FORMATTING)) {
            s.root[OBM_R_VERSION] = OBM_VERSION;
            s.root[OBM_R_CONFIG] = config_crc(s.config);
            obm_commit_root(&s);
        }
        s.control[OBM_MODE] = (*line == s.at.store) ? (uint32_t)OBM_RUNNING : s.control[OBM_MODE];
        status = obm_close(&s, (*line == s.at.store) ? OBM_OK : OBM_BUSY, budget);
    }
    return status;
}
