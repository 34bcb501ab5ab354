/* Copies that move four elements at a time, and transpose them in registers where they must. */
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

/* matrix[i * stride + j] = sign * cell[down[i] + across[j]] for some lines i; if `adds`, the matrix is
   added to the cell. Each `run` consecutive entries of `across` are neighbours in the cell. */
static inline __attribute__((always_inline)) void xrcc_move_runs(
    double* matrix, int64_t stride, double* cell, const int* down, int64_t height, const int* across,
    int64_t width, int64_t run, double sign, const int adds) {
    for (int64_t i = 0; i < height; i++, matrix += stride)
        for (int64_t j = 0, k; j < width; j += run) {
            double *own = cell + down[i] + across[j], *packed = matrix + j;
            for (k = 0; k + 4 <= run; k += 4)
                if (adds) XRCC_AT(own, k) += sign * XRCC_AT(packed, k);
                else XRCC_AT(packed, k) = sign * XRCC_AT(own, k);
            if (!adds && k < run) XRCC_AT(packed, run - 4) = sign * XRCC_AT(own, run - 4);
            for (; adds && k < run; k++) own[k] += sign * packed[k];
        }
}

/* The same for four lines that are neighbours in the cell, so that it is read as their transpose. */
static inline __attribute__((always_inline)) void xrcc_move_turned(
    double* matrix, int64_t stride, double* cell, const int* across, int64_t width, double sign,
    const int adds) {
    double *w = matrix, *x = w + stride, *y = x + stride, *z = y + stride;
    int64_t j = 0;
    for (; j + 4 <= width; j += 4) {
        const int* at = across + j;
        xrcc_lanes a = adds ? XRCC_AT(w, j) : XRCC_AT(cell, at[0]), b = adds ? XRCC_AT(x, j) : XRCC_AT(cell, at[1]);
        xrcc_lanes c = adds ? XRCC_AT(y, j) : XRCC_AT(cell, at[2]), d = adds ? XRCC_AT(z, j) : XRCC_AT(cell, at[3]);
        XRCC_TRANSPOSE(a, b, c, d);
        if (adds)
            XRCC_AT(cell, at[0]) += sign * a, XRCC_AT(cell, at[1]) += sign * b,
            XRCC_AT(cell, at[2]) += sign * c, XRCC_AT(cell, at[3]) += sign * d;
        else
            XRCC_AT(w, j) = sign * a, XRCC_AT(x, j) = sign * b, XRCC_AT(y, j) = sign * c, XRCC_AT(z, j) = sign * d;
    }
    for (; j < width; j++) {
        if (adds) XRCC_AT(cell, across[j]) += sign * xrcc_four(w[j], x[j], y[j], z[j]);
        else {
            xrcc_lanes a = sign * XRCC_AT(cell, across[j]);
            w[j] = a[0], x[j] = a[1], y[j] = a[2], z[j] = a[3];
        }
    }
}
