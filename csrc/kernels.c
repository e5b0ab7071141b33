/* The portable kernels: see kernels.h. */
#include "kernels.h"

#include "bank.h"

static inline void put(int32_t *signal, uint32_t *weight, bool more, uint32_t sum)
{
    *signal = (more ? *signal : 0) + ((int32_t)sum >> 16);
    *weight = (more ? *weight : 0U) + (sum & 0xFFFFU);
}

void ob_fold(const ob_table *table, const ob_time *events, int32_t count, const ob_row *row)
{
    const uint32_t *boxes[OB_UNIT_EVENTS];
    for (int32_t k = 0; k < count; k++) {
        boxes[k] = &table->words[ob_table_index(table, (int32_t)(events[k] >> 32))];
    }
    int32_t end = row->first + row->count;
    for (int32_t j = row->first; j < end; j += OB_LANES) {
        /* Written out so that the sums stay in registers on a processor without vectors. */
        uint32_t s0 = 0U, s1 = 0U, s2 = 0U, s3 = 0U, s4 = 0U, s5 = 0U, s6 = 0U, s7 = 0U;
        /* A short period has few fiducials, so half a vector at the row's end is worth sparing. */
        bool half = (end - j) <= (OB_LANES / 2);
        for (int32_t k = 0; half && (k < count); k++) {
            const uint32_t *box = &boxes[k][j];
            s0 += box[0];
            s1 += box[1];
            s2 += box[2];
            s3 += box[3];
        }
        for (int32_t k = 0; !half && (k < count); k++) {
            const uint32_t *box = &boxes[k][j];
            s0 += box[0];
            s1 += box[1];
            s2 += box[2];
            s3 += box[3];
            s4 += box[4];
            s5 += box[5];
            s6 += box[6];
            s7 += box[7];
        }
        int32_t *signal = &row->signal[j];
        uint32_t *weight = &row->weight[j];
        bool more = row->more;
        put(&signal[0], &weight[0], more, s0);
        put(&signal[1], &weight[1], more, s1);
        put(&signal[2], &weight[2], more, s2);
        put(&signal[3], &weight[3], more, s3);
        put(&signal[4], &weight[4], more, s4);
        put(&signal[5], &weight[5], more, s5);
        put(&signal[6], &weight[6], more, s6);
        put(&signal[7], &weight[7], more, s7);
    }
}

int32_t ob_sieve(const int32_t *signal, const uint32_t *weight, int32_t from, int32_t count,
                 uint32_t limit)
{
    int32_t j = from;
    for (; j < count; j++) {
        /* Most fall short by so much that one word shows it; a product that wraps only shrinks. */
        uint32_t dip = (uint32_t)signal[j];
        if ((signal[j] > 0) && ((dip > 0xFFFFU) || ((dip * dip) > (weight[j] * (limit >> 8))))
            && (((uint64_t)dip * dip) > (((uint64_t)weight[j] * limit) >> 8))) {
            break;
        }
    }
    return j;
}
