/* libFuzzer's entry. An input is a bank and then a star. The bank's CRC is made good, so that the
 * fuzzer gets past it; a bank that is accepted and small is then searched with. */
#include "harness.h"

#define MOST_UNITS 3000000U

static uint32_t crc32(const uint8_t *bytes, size_t size)
{
    uint32_t crc = 0xFFFFFFFFU;
    for (size_t i = 0; i < 8 * size; i++) {
        crc = (crc >> 1) ^ (((crc ^ (uint32_t)(bytes[i / 8] >> (i % 8))) & 1U) * 0xEDB88320U);
    }
    return ~crc;
}

/* A byte of options, then eight bytes a sample: a step in time, a weight and a flux. */
static void search(const ob_bank *bank, const uint8_t *data, size_t size)
{
    uint32_t count = (uint32_t)((size - 1) / 8), now = 0;
    uint32_t *time = malloc(4U * count + 1);
    int32_t *flux = malloc(4U * count + 1);
    uint16_t *weight = malloc(2U * count + 1);
    for (uint32_t i = 0; i < count; i++) {
        int16_t step;
        memcpy(&step, &data[1 + 8 * i], 2);
        memcpy(&weight[i], &data[3 + 8 * i], 2);
        memcpy(&flux[i], &data[5 + 8 * i], 4);
        time[i] = now += (uint32_t)step;
    }
    ob_star star = {count, (data[0] & 1U) ? NULL : time, flux, (data[0] & 2U) ? NULL : weight};
    ob_options options = {0x80000000U >> (data[0] >> 5), 2U, (data[0] & 4U) == 0U,
                          (uint32_t)data[0] << 24, data[0] >> 3};
    ob_result result;
    if (ob_work_ceiling(bank, &options, count) < MOST_UNITS) {
        (void)search_twice(bank, &star, &options, 7U, &result);
    }
    free(time);
    free(flux);
    free(weight);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    ob_bank bank;
    uint32_t length = 0;
    (void)ob_bank_open(&bank, data, size);
    if (size >= 12) {
        memcpy(&length, &data[8], 4);
    }
    if (length >= 12 && length < size) {
        uint8_t *bytes = memcpy(malloc(length), data, length);
        uint32_t crc = crc32(bytes, length - 4);
        memcpy(&bytes[length - 4], &crc, 4);
        if (ob_bank_open(&bank, bytes, length) == OB_OK && ob_workspace_size(&bank) < 100000U) {
            search(&bank, &data[length], size - length);
        }
        free(bytes);
    }
    return 0;
}
