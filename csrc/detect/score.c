/* The S/N of a periodic box: see score.h. */
#include "score.h"

typedef struct {
    int32_t sum, weight, softness;
} event_sums;

/* The box covers a part f of its first and last cells, which count by that part. `softness` sums
 * their weights times f (1 - f). */
static inline void sum_box(const ob_noise_model *noise, int32_t from, int32_t to, event_sums *event)
{
    int32_t end = noise->grid->cells * 256; /* like `from` and `to`, in ticks */
    bool inside = (from >= 0) && (to <= end);
    int32_t a = inside ? from : ob_clamp(from, 0, end);
    int32_t b = inside ? to : ob_clamp(to, 0, end);
    int32_t part_a = a & 255;
    int32_t part_b = b & 255;
    const uint32_t *ua = &noise->u_sum[a >> 8], *ub = &noise->u_sum[b >> 8];
    const uint32_t *wa = &noise->weight_sum[a >> 8], *wb = &noise->weight_sum[b >> 8];
    int32_t ends = (part_b * (int32_t)(ub[1] - ub[0])) - (part_a * (int32_t)(ua[1] - ua[0]));
    int32_t weight_a = part_a * (int32_t)(wa[1] - wa[0]);
    int32_t weight_b = part_b * (int32_t)(wb[1] - wb[0]);
    event->sum = (int32_t)(ub[0] - ua[0]) + ((ends + 128) >> 8);
    event->weight = (int32_t)(wb[0] - wa[0]) + (((weight_b - weight_a) + 255) >> 8);
    event->softness = ((weight_a * (256 - part_a)) + (weight_b * (256 - part_b))) >> 16;
}

static void note_event(ob_score *score, int32_t tick, const event_sums *event)
{
    ob_real square = ob_ratio64(ob_times(event->sum, event->sum), event->weight);
    score->first = (score->events == 0) ? (tick * (OB_CELL / OB_TICKS_PER_CELL)) : score->first;
    score->events++;
    score->squares = ob_add(score->squares, square);
}

void ob_reset_score(ob_score *score)
{
    score->active = false;
    ob_reset_walk(&score->walk);
}

bool ob_score_box(ob_score *score, const ob_box *box, int32_t bar)
{
    bool by_event = bar == OB_BY_EVENT;
    int32_t width = (int32_t)(box->width >> 24);
    if (!score->active) {
        OB_ASSERT((box->width > 0) && (box->width <= (OB_MAX_WIDTH * OB_CELL)));
        int32_t reach = (width / 512) + 1;
        ob_walk_begin(&score->walk, box->epoch, box->period, reach, reach);
        ob_clear_dip(&score->dip);
        score->events = 0;
        score->squares = 0;
        score->first = box->epoch;
    }
    int32_t count = ob_walk_take(&score->walk, score->noise->cells, score->ticks);
    ob_event_totals totals = {width, 0, 0U, 0U};
    for (int32_t k = by_event ? 0 : OB_VECTOR_KERNEL(score, score_box, 0, count, &totals);
         k < count; k++) {
        event_sums event;
        int32_t start = score->ticks[k] - (width >> 1);
        sum_box(score->noise, start, start + width, &event);
        totals.sum += event.sum;
        totals.weight += (uint32_t)event.weight;
        totals.softness += (uint32_t)event.softness;
        if (by_event && (event.weight > 0)) {
            note_event(score, score->ticks[k], &event);
        }
    }
    score->dip.sum += totals.sum;
    score->dip.weight += (int64_t)totals.weight;
    score->dip.softness += (int64_t)totals.softness;
    score->active = !score->walk.done;
    if (!score->active) {
        ob_real square =
            ob_dip_square(score->noise, &score->dip, box->width, ob_max(bar, OB_NO_BAR));
        ob_real size = (square != 0) ? ob_sqrt(ob_abs(square)) : 0;
        score->snr = (square < 0) ? -size : size;
    }
    return !score->active;
}
