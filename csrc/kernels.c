/* The portable kernels: see kernels.h. */
#include "kernels.h"

#include "bank.h"

void ob_fold(const uint32_t *table, const uint32_t *offsets, int32_t events, int32_t count,
             bool more, int32_t *signal, uint32_t *weight)
{
    for (int32_t j = 0; j < count; j += OB_LANES) {
        /* Written out so that the sums stay in registers on a processor without vectors. */
        uint32_t sum[OB_LANES];
        uint32_t s0 = 0U, s1 = 0U, s2 = 0U, s3 = 0U, s4 = 0U, s5 = 0U, s6 = 0U, s7 = 0U;
        const uint32_t *columns = &table[j];
        for (int32_t k = 0; k < events; k++) {
            const uint32_t *box = &columns[offsets[k]];
            s0 += box[0];
            s1 += box[1];
            s2 += box[2];
            s3 += box[3];
            s4 += box[4];
            s5 += box[5];
            s6 += box[6];
            s7 += box[7];
        }
        sum[0] = s0;
        sum[1] = s1;
        sum[2] = s2;
        sum[3] = s3;
        sum[4] = s4;
        sum[5] = s5;
        sum[6] = s6;
        sum[7] = s7;
        for (int32_t lane = 0; lane < OB_LANES; lane++) {
            signal[j + lane] = (more ? signal[j + lane] : 0) + ((int32_t)sum[lane] >> 16);
            weight[j + lane] = (more ? weight[j + lane] : 0U) + (sum[lane] & 0xFFFFU);
        }
    }
}

int32_t ob_sieve(const int32_t *signal, const uint32_t *weight, int32_t from, int32_t count,
                 uint32_t limit)
{
    int32_t j = from;
    while ((j < count)
           && ((signal[j] <= 0)
               || (((uint64_t)(uint32_t)signal[j] * (uint32_t)signal[j])
                   <= (((uint64_t)weight[j] * limit) >> 8)))) {
        j++;
    }
    return j;
}
