# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""What the nests of every kernel call: threads, the moving of rows, and the micro-kernels."""

from cython.parallel cimport prange
from scipy.linalg.cython_blas cimport dgemm

cdef extern from "_runtime/lanes.h" nogil:
    # A function of this type is inlined, so that its constant arguments cost nothing.
    ctypedef void inlined "XRCC_INLINED"
    const int XRCC_OPENMP
    lanes four "xrcc_four" (double a, double b, double c, double d)
    void prefetch "xrcc_prefetch" (const void* address)
    void lock "xrcc_lock" (int64_t* flag)
    void unlock "xrcc_unlock" (int64_t* flag)

include "_runtime/stages.pxi"
include "_runtime/batches.pxi"
include "_runtime/bands.pxi"
include "_runtime/slots.pxi"
include "_runtime/cells.pxi"
include "_runtime/packing.pxi"
include "_runtime/products.pxi"

_HEADER = HEADER
_OPENMP = bool(XRCC_OPENMP)
