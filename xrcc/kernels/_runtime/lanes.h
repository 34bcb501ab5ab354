/* The vector type of the sweeps, and the few builtins that Cython has no words for. */
#ifndef XRCC_LANES_H
#define XRCC_LANES_H

#include <sched.h>

typedef double xrcc_lanes __attribute__((vector_size(32), aligned(8)));
#define xrcc_zero ((xrcc_lanes) {0})
#define xrcc_four(a, b, c, d) ((xrcc_lanes) {a, b, c, d})

#define XRCC_INLINED __attribute__((always_inline)) void
/* Without the empty asm, gcc drops a function that does nothing but prefetch. */
#define xrcc_prefetch(p) do { __builtin_prefetch(p); __asm__ volatile(""); } while (0)

#define xrcc_take(p, n) __atomic_fetch_add(p, n, __ATOMIC_RELAXED)
#define xrcc_lock(p) while (__atomic_exchange_n(p, 1, __ATOMIC_ACQUIRE)) sched_yield()
#define xrcc_unlock(p) __atomic_store_n(p, 0, __ATOMIC_RELEASE)

#ifdef _OPENMP
#define XRCC_OPENMP 1
#else
#define XRCC_OPENMP 0
#endif

#endif
