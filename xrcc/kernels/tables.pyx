# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: auto_pickle=False, binding=False, emit_code_comments=False
"""Makes the tables that the nests follow: which rows a tensor has, and where their states lie.

The product w2[u_b u_c] += Y[x_a; u_b] t2[x_a u_c] has i = b, k = a and j = c, and goes through:

    rows      the tuples that each tensor has, such as (3, 7) of t2, and where they start
    views     Y as a sparse matrix [b, a] of rows, and t2 as [a, c], with (3, 7) as (7, 3) too
    joins     each (b, c) that some a connects, and its row of w2
    bands     groups of b, with their a and c, that are dense enough to multiply as matrices
    places    for each band, the row of each operand at each two tuples
    panels    the parts of a band that are in cache at a time

The `catalog` says where the states of a row lie in those matrices. It is asked, through `shapes`,
once for each kind of row. `sweeps` and `sectors` do the same for rows that are not packed.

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
include "_tables/index.pxi"
include "_tables/catalog.pxi"
include "_tables/shapes.pxi"
include "_tables/sectors.pxi"
include "_tables/rows.pxi"
include "_tables/views.pxi"
include "_tables/joins.pxi"
include "_tables/bands.pxi"
include "_tables/places.pxi"
include "_tables/panels.pxi"
include "_tables/sweeps.pxi"
include "_tables/program.pxi"

_HEADER = HEADER
