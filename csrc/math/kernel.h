/* Lets a host's vector kernel run ahead of a portable loop.
 *
 *     for (i = OB_VECTOR_KERNEL(stage, name, from, to, NULL); i < to;
 *          i = OB_VECTOR_KERNEL(stage, name, i + 1, to, NULL))
 *
 * The kernel does as many items as it can, with the same bits as the loop's body, and returns the
 * first that it leaves. So ends, gaps and every decision stay in the portable code, and work units
 * are the same with and without kernels. On a flight processor the macro is just `from`.
 *
 * `stage` points to a stage's state, whose `kernels` is its table or null. A kernel is named for
 * the portable function that calls it. One that begins with `pass` changes nothing, and only passes
 * items for which that function would do nothing. `extra` points to what the loop holds in local
 * variables. */
#ifndef OB_KERNEL_H
#define OB_KERNEL_H

#include <stddef.h>
#include <stdint.h>

#if defined(__GNUC__) && (defined(__x86_64__) || defined(__AARCH64EL__))
#define OB_HAS_KERNELS 1
#else
#define OB_HAS_KERNELS 0
#endif

#if OB_HAS_KERNELS
#define OB_VECTOR_KERNEL(stage, name, from, to, extra) \
    (((stage)->kernels != NULL) ? (stage)->kernels->name((stage), (from), (to), (extra)) : (from))
/* A stage's table among all of them, which may be null. */
#define OB_KERNELS_OF(all, stage) (((all) != NULL) ? &(all)->stage : NULL)
#else
static inline int32_t ob_no_kernel(int32_t from, int32_t to, const void *extra)
{
    (void)to;
    (void)extra;
    return from;
}
#define OB_VECTOR_KERNEL(stage, name, from, to, extra) ob_no_kernel((from), (to), (extra))
#define OB_KERNELS_OF(all, stage) NULL
#endif

#endif
