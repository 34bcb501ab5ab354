# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: auto_pickle=False, binding=False, emit_code_comments=False
"""Makes the tables that the nests follow: which rows a tensor has, and where their states lie.

A site is a fragment, or a stack of operators on one; stacks are numbered after the fragments, and
in their order. Arrays arrive from NumPy as addresses, already checked by xrcc._engine.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt
from libc.stdlib cimport free, qsort, realloc
from libc.string cimport memcpy

from xrcc.kernels.runtime cimport *

cdef enum:
    MAX_COLUMNS = 16  # an order of the columns fits in 64 bits
    MAX_AXES = 32  # a set of axes fits in 32 bits
    MAX_KEY = 2 * MAX_COLUMNS
    MAX_LABELS = 64

include "_tables/containers.pxi"
include "_tables/catalog.pxi"
include "_tables/shapes.pxi"
include "_tables/sectors.pxi"
include "_tables/rows.pxi"
include "_tables/views.pxi"
include "_tables/joins.pxi"
include "_tables/bands.pxi"
include "_tables/sweeps.pxi"
include "_tables/program.pxi"

_HEADER = HEADER
