/* Checksums. Over a line, CRC-32 has a Hamming distance of 5: so one flipped bit is put back, and
 * two or three are never mistaken for one. */
#include "../bank.h"
#include "session.h"

#define POLYNOMIAL 0xEDB88320U

/* zlib's crc32() of the words as little-endian bytes, started from the line's `name`. So a sound
 * line in the wrong place does not pass. */
uint32_t obm_crc(const uint32_t *words, uint32_t name)
{
    uint32_t crc = ~name;
    for (uint32_t k = 0U; k < OBM_WORDS; k++) {
        crc = ob_crc_byte(ob_crc_byte(ob_crc_byte(ob_crc_byte(crc ^ words[k]))));
    }
    return ~crc;
}

obm_soundness obm_decode(uint32_t *words, uint32_t name)
{
    uint32_t syndrome = obm_crc(words, name) ^ words[OBM_WORDS];
    obm_soundness found = (syndrome == 0U) ? OBM_SOUND : OBM_BROKEN;
    if ((syndrome != 0U) && ((syndrome & (syndrome - 1U)) == 0U)) {
        words[OBM_WORDS] ^= syndrome;
        found = OBM_MENDED;
    }
    /* What a flip of each bit would do to the CRC, from the last bit back. */
    uint32_t effect = 1U, bit = 32U * OBM_WORDS;
    while ((found == OBM_BROKEN) && (bit > 0U)) {
        bit--;
        effect = (effect >> 1) ^ ((effect & 1U) * POLYNOMIAL);
        if (effect == syndrome) {
            words[bit / 32U] ^= (uint32_t)1U << (bit % 32U);
            found = OBM_MENDED;
        }
    }
    return found;
}

/* For the search's part, where a CRC would cost seven times as much. Each step is one to one, so a
 * change to one word always shows; any other change is missed once in about 2^32. The search's own
 * types are read through a volatile, so that no compiler orders this by their types. */
uint32_t obm_digest(const uint32_t *words, uint32_t count)
{
    const volatile uint32_t *word = words;
    uint32_t hash = 1U;
    for (uint32_t k = 0U; k < count; k++) {
        hash = (hash ^ word[k]) * 0x9E3779B1U;
        hash ^= hash >> 15;
    }
    return hash;
}
