/* The micro-kernels: small matrix products, a tile of sums in registers at a time.
   They are C because the loops over a tile must be unrolled, which Cython cannot ask for. */
#include <stdint.h>
#include "lanes.h"

#define XRCC_UNROLLED(n, count) _Pragma("GCC unroll 8") for (int n = 0; n < (count); n++)
#define XRCC_TILE static inline __attribute__((always_inline)) void

/* A matrix of lanes whose element [i, j] is data[slot[i * down + j * across]]. */
typedef struct {
    xrcc_lanes* data;
    const int* slot;
    int64_t down, across;
} xrcc_scattered;

XRCC_TILE xrcc_lanes_tile(const int rows, const int columns, int64_t i, int64_t j, int64_t nk,
                          double scale, xrcc_scattered a, xrcc_scattered b, xrcc_scattered c) {
    xrcc_lanes sum[4][2], of_b[2];
    const int* at_a = a.slot + i * a.down;
    const int* at_b = b.slot + j * b.across;
    XRCC_UNROLLED(m, rows) XRCC_UNROLLED(n, columns) sum[m][n] = xrcc_zero;
    for (int64_t k = 0; k < nk; k++, at_a += a.across, at_b += b.down) {
        XRCC_UNROLLED(n, columns) of_b[n] = b.data[at_b[n * b.across]];
        XRCC_UNROLLED(m, rows) {
            xrcc_lanes of_a = a.data[at_a[m * a.down]];
            XRCC_UNROLLED(n, columns) sum[m][n] += of_a * of_b[n];
        }
    }
    XRCC_UNROLLED(m, rows) XRCC_UNROLLED(n, columns)
        c.data[c.slot[(i + m) * c.down + (j + n) * c.across]] += scale * sum[m][n];
}

/* c[i, j] += scale a[i, k] b[k, j] in every lane. It is quickest if i is the longer of i and j. */
XRCC_TILE xrcc_multiply_lanes(int64_t ni, int64_t nk, int64_t nj, double scale, xrcc_scattered a,
                              xrcc_scattered b, xrcc_scattered c) {
    int64_t i = 0, j;
    if (nk == 1) { /* nothing to sum, so the longer loop goes inside */
        for (j = 0; j < nj; j++) {
            xrcc_lanes factor = scale * b.data[b.slot[j * b.across]];
            const int *at_a = a.slot, *at_c = c.slot + j * c.across;
            for (i = 0; i < ni; i++, at_a += a.down, at_c += c.down) c.data[*at_c] += factor * a.data[*at_a];
        }
        return;
    }
#define XRCC_ROWS(rows) \
    for (; i + rows <= ni; i += rows) { \
        for (j = 0; j + 2 <= nj; j += 2) xrcc_lanes_tile(rows, 2, i, j, nk, scale, a, b, c); \
        if (j < nj) xrcc_lanes_tile(rows, 1, i, j, nk, scale, a, b, c); \
    }
    XRCC_ROWS(4) XRCC_ROWS(2) XRCC_ROWS(1)
#undef XRCC_ROWS
}

/* name(...) sets c[i, j] = scale a[i * down + k * across] b[k, j], where the rows of b and c are
   nj vectors long. A tile has up to `most` rows of three vectors. */
#define XRCC_THIN(name, attributes, vector, most) \
    attributes XRCC_TILE name##_tile(const int rows, const int columns, int64_t nk, int64_t nj, \
                                     double scale, const double* a, int64_t down, int64_t across, \
                                     const vector* b, vector* c) { \
        vector sum[most][3], of_b[3]; \
        XRCC_UNROLLED(m, rows) XRCC_UNROLLED(n, columns) sum[m][n] = (vector) {0}; \
        for (int64_t k = 0; k < nk; k++, a += across, b += nj) { \
            XRCC_UNROLLED(n, columns) of_b[n] = b[n]; \
            XRCC_UNROLLED(m, rows) XRCC_UNROLLED(n, columns) sum[m][n] += a[m * down] * of_b[n]; \
        } \
        XRCC_UNROLLED(m, rows) XRCC_UNROLLED(n, columns) c[m * nj + n] = scale * sum[m][n]; \
    } \
    attributes XRCC_TILE name##_strip(const int columns, int64_t ni, int64_t nk, int64_t nj, \
                                      double scale, const double* a, int64_t down, int64_t across, \
                                      const vector* b, vector* c) { \
        int64_t i = 0; \
        for (; most > 4 && i + most <= ni; i += most) \
            name##_tile(most, columns, nk, nj, scale, a + i * down, down, across, b, c + i * nj); \
        for (; i + 4 <= ni; i += 4) \
            name##_tile(4, columns, nk, nj, scale, a + i * down, down, across, b, c + i * nj); \
        for (; i + 2 <= ni; i += 2) \
            name##_tile(2, columns, nk, nj, scale, a + i * down, down, across, b, c + i * nj); \
        if (i < ni) \
            name##_tile(1, columns, nk, nj, scale, a + i * down, down, across, b, c + i * nj); \
    } \
    attributes static void name(int64_t ni, int64_t nk, int64_t nj, double scale, const double* a, \
                                int64_t down, int64_t across, const double* b, double* c) { \
        int64_t j = 0; \
        for (; j + 3 <= nj; j += 3) \
            name##_strip(3, ni, nk, nj, scale, a, down, across, (vector*) b + j, (vector*) c + j); \
        if (j + 2 == nj) \
            name##_strip(2, ni, nk, nj, scale, a, down, across, (vector*) b + j, (vector*) c + j); \
        if (j + 1 == nj) \
            name##_strip(1, ni, nk, nj, scale, a, down, across, (vector*) b + j, (vector*) c + j); \
    }

typedef double xrcc_wide __attribute__((vector_size(64), aligned(8)));

/* AVX-512 is chosen when the program runs, since the nodes of a cluster often differ in it. */
#if defined(__x86_64__) && !defined(XRCC_EMULATE_AVX512)
#define XRCC_AVX512 __attribute__((target("avx512f")))
#define xrcc_has_avx512() __builtin_cpu_supports("avx512f")
#else
#define XRCC_AVX512
#define xrcc_has_avx512() 0
#endif

XRCC_THIN(xrcc_thin, , xrcc_lanes, 4)
XRCC_THIN(xrcc_thin_avx512, XRCC_AVX512, xrcc_wide, 8)
