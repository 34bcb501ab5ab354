/* Between four rows and one row of lanes, four slots at a time. */
#include <stdint.h>
#include "lanes.h"

#if defined(__clang__) || __GNUC__ >= 12
#define xrcc_shuffle(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
typedef int64_t xrcc_positions __attribute__((vector_size(32)));
#define xrcc_shuffle(a, b, ...) __builtin_shuffle(a, b, (xrcc_positions) {__VA_ARGS__})
#endif

#define XRCC_TRANSPOSE(a, b, c, d) do { \
        xrcc_lanes ab_even = xrcc_shuffle(a, b, 0, 4, 2, 6), ab_odd = xrcc_shuffle(a, b, 1, 5, 3, 7); \
        xrcc_lanes cd_even = xrcc_shuffle(c, d, 0, 4, 2, 6), cd_odd = xrcc_shuffle(c, d, 1, 5, 3, 7); \
        a = xrcc_shuffle(ab_even, cd_even, 0, 1, 4, 5), b = xrcc_shuffle(ab_odd, cd_odd, 0, 1, 4, 5); \
        c = xrcc_shuffle(ab_even, cd_even, 2, 3, 6, 7), d = xrcc_shuffle(ab_odd, cd_odd, 2, 3, 6, 7); \
    } while (0)
#define XRCC_AT(row, slot) (*(xrcc_lanes*) ((row) + (slot)))

/* local[slot][lane] = source[lane][slot] */
static inline void xrcc_interleave(xrcc_lanes* local, const double** source, int64_t width) {
    const double *w = source[0], *x = source[1], *y = source[2], *z = source[3];
    int64_t slot = 0;
    for (; slot + 4 <= width; slot += 4) {
        xrcc_lanes a = XRCC_AT(w, slot), b = XRCC_AT(x, slot), c = XRCC_AT(y, slot), d = XRCC_AT(z, slot);
        XRCC_TRANSPOSE(a, b, c, d);
        local[slot] = a, local[slot + 1] = b, local[slot + 2] = c, local[slot + 3] = d;
    }
    for (; slot < width; slot++) local[slot] = xrcc_four(w[slot], x[slot], y[slot], z[slot]);
}

/* target[lane][slot] += local[slot][lane]; several lanes may have the same row. */
static inline void xrcc_add_apart(double** target, const xrcc_lanes* local, int64_t width) {
    double *w = target[0], *x = target[1], *y = target[2], *z = target[3];
    int64_t slot = 0;
    for (; slot + 4 <= width; slot += 4) {
        xrcc_lanes a = local[slot], b = local[slot + 1], c = local[slot + 2], d = local[slot + 3];
        XRCC_TRANSPOSE(a, b, c, d);
        XRCC_AT(w, slot) += a, XRCC_AT(x, slot) += b, XRCC_AT(y, slot) += c, XRCC_AT(z, slot) += d;
    }
    for (; slot < width; slot++) {
        xrcc_lanes a = local[slot];
        w[slot] += a[0], x[slot] += a[1], y[slot] += a[2], z[slot] += a[3];
    }
}
