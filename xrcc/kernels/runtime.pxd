# What the generated kernels, their runtime and the builders of tables share.
# docs/architecture.md explains the words. Every step of a kernel has the shape
#     target[i, j] += sign * left[i, k] * right[k, j],
# where each of the dimensions i, k and j stands for some fragments with their states, or for none.

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memset

cdef extern from "_runtime/lanes.h" nogil:
    # One element for each of four fragment tuples; arithmetic on it is a vector instruction.
    ctypedef double lanes "xrcc_lanes"
    const lanes ZERO "xrcc_zero"
    const char* HEADER "XRCC_HEADER"  # the digest of this file, which modules compare on loading
    int64_t take "xrcc_take" (int64_t* counter, int64_t count)  # adds, and returns the old value

cdef enum:
    TARGET = 0
    LEFT = 1
    RIGHT = 2

cdef enum:
    I = 0
    K = 1
    J = 2

cdef enum:
    LANES = 4
    TABLE_BITS = 24  # a place is (offset of a row) << TABLE_BITS | (number of its slot table)
    STRETCH = 512  # listed multiplications that share their bounds
    BUFFER = 4096  # slots of four rows that are packed together; they fit in a core's own cache
    STRIPES = 64  # locks on the rows of a tensor


# How one row of a tensor is read as matrices.

cdef struct Side:  # the states of one dimension on one tuple of fragments, by sector
    int sectors
    const int* sector
    const int* count

cdef struct Piece:  # the matrix that the row forms in one sector
    int sector, start
    int index[2]  # which sector of each side this is
    int count[2]

cdef struct Cell:  # a dense part of a long row; its (length, stride) pairs follow it
    int piece, start, sign
    int corner[2]  # where it lies in the piece

cdef struct SlotTable:  # where the elements of those matrices lie in the row
    int width, pieces
    const Piece* piece
    const int* slot  # [piece, first state, second state]; NULL if there are cells instead
    const double* sign  # of each slot; NULL without fermions
    int cells
    int axes[2]
    const int* cell

cdef struct Sector:  # of three rows that meet; all its multiplications have one sign
    int ni, nk, nj
    bint is_large  # enough for register tiles to pay
    double sign
    # The slot of target[i, j] is target[i * target_step + j], and so on.
    const int* target
    const int* left
    const int* right
    int target_step, left_step, right_step


# Sweeps over the blocks of H.

cdef struct Contraction:  # one step under one ordering of a tuple
    int64_t sectors
    const Sector* sector
    int64_t start[3]  # of each operand, in its space
    int space[3]  # 0 for the thread's scratch, 1 for the tile of H, and 2 for what is kept
    int clear  # the length of the written operand, if it starts from zero here

cdef struct Port:  # rows of a whole tensor, copied to or from the lanes
    int tensor
    bint written
    int64_t width, local
    const int64_t* row  # [batch, lane]: the offset, or -1

cdef struct Bundle:  # tuples of H that share their tables
    int64_t first, ports  # `first` is the number of its first batch in the sweep
    const Port* port
    lanes* tiles
    const int64_t* tile  # [batch]: batches that share blocks share a tile
    int64_t tile_size
    lanes* kept
    int64_t kept_size
    const Contraction** step  # [ordering, step]; one without sectors where there is nothing to do

cdef struct Sweep:
    int64_t batches
    const Bundle** bundle  # [batch]


# Products of whole tensors. Each has bands, meetings or triples.

cdef struct Band:  # tuples of fragments for i, k and j, multiplied as dense matrices
    int count[3]
    const Side** side[3]
    const int64_t* place[3]  # [first, second dimension] of each operand; -1 where it has no row
    int stride[3]
    bint has_holes[3]
    int streamed, panel  # this dimension is taken `panel` tuples at a time,
    int turns  # and their sectors in so many turns

cdef struct Meeting:  # a row of each operand, where no matrices are worth packing
    int64_t row[3]
    const Contraction* step  # for its sectors

cdef struct Triple:  # one multiplication: an element of each operand; bit 31 of at[0] is the sign
    uint32_t at[3]

cdef struct Product:
    int tensor[3]
    bint is_large  # enough to wake other threads
    int64_t bands, meetings, triples
    const Band* band
    const Meeting* meeting
    const Triple* triple
    const Triple* bounds  # the least and the greatest offsets of each stretch of triples


# Running a program.

cdef struct Copies:  # where threads may meet in a row, all but the first have a copy of the tensor
    int tensor
    double* start

cdef struct Stage:
    const Sweep* sweep
    const Product* product  # both are NULL if there is nothing to do
    int written, clears, sums
    const int* clear  # the tensors that start from zero here
    const Copies* sum

cdef struct Frame:
    double** tensor
    const int64_t* size
    double** copies
    const SlotTable** table
    const double* zeros  # as long as any row
    int64_t* lock
    double coefficient  # of the product at hand, if it shares its nest
    int threads, sectors
    # Each thread has `index_size` integers and `scratch_size` doubles. Of those the first are its
    # buffer, and the last `widest` take what goes nowhere.
    double* scratch
    int* index
    int64_t scratch_size, index_size, widest, members

cdef struct Run:  # one tuple of fragments, or four with the same side, whose states then alternate
    int member, lanes
    const int* offset  # [sector of the side]: its first row or column in that sector's matrix

cdef struct Line:  # one dimension of the packed matrices
    int runs, sectors
    Run* run
    int* offsets
    int* sector  # those that occur
    int* length  # [sector]

cdef struct Packed:  # an operand of a band, as one matrix [slow, fast] for each sector
    double* data
    const int64_t* place
    int64_t slow_step, fast_step, stripe
    const Line* slow
    const Line* fast
    int turned  # 1 if the slow dimension is the second one of the slot tables
    double** matrix  # [sector]; NULL if the product has nothing in it
    int* stride  # [sector]
    lanes* buffer
    double* sink
    int* offsets

cdef struct Matrix:
    double* start
    int rows, columns, stride
    bint is_transposed  # stored column by column
    bint is_resident  # packed once for the whole band

cdef struct Work:  # one thread's part in a stage
    Frame* frame
    const Sweep* sweep
    const Product* product
    int written, thread, threads
    int64_t* taken  # how many batches or bands all threads have taken
    int64_t chunk, first, stop  # this one takes `chunk` at a time, and now has `first` to `stop`
    int64_t low, high  # of meetings and triples, it does those that write between these offsets
    double* scratch
    lanes* space[3]
    const Band* band
    int resident, panel, panels, sectors
    int* sector  # those of the panel
    double* free
    Line line[3]
    Packed operand[3]

ctypedef lanes* Lanes
ctypedef double* Row
ctypedef void (*Nest)(Work*) noexcept nogil
ctypedef void (*SharedNest)(Work*, const Contraction*, double) noexcept nogil


cdef void run(Nest nest, const Stage* stage, Frame* frame) noexcept nogil

cdef const Contraction** load(Work* work, int64_t batch) noexcept nogil
cdef void store(Work* work, int64_t batch) noexcept nogil
cdef void multiply_lanes(const Sector* sector, int written, double scale, lanes* target,
                         lanes* left, lanes* right) noexcept nogil

cdef int open_band(Work* work, int64_t band) noexcept nogil
cdef void open_panel(Work* work, int panel) noexcept nogil
cdef void gather(Work* work, int operand) noexcept nogil
cdef void scatter(Work* work, int operand) noexcept nogil
cdef void multiply(Matrix c, double scale, Matrix a, Matrix b) noexcept nogil
cdef void multiply_listed(Work* work, double coefficient) noexcept nogil


cdef inline void run_scaled(Nest nest, const Stage* stage, Frame* frame,
                            double coefficient) noexcept nogil:
    frame.coefficient = coefficient
    run(nest, stage, frame)


cdef inline void if_any(SharedNest nest, Work* work, const Contraction* step,
                        double coefficient) noexcept nogil:
    if step.sectors:
        nest(work, step, coefficient)


cdef inline bint is_mine(Work* work, int64_t number) noexcept nogil:
    """Whether this thread does a batch or a band. Each thread asks for every number in turn."""
    if number >= work.stop:
        work.first = take(work.taken, work.chunk)
        work.stop = work.first + work.chunk
    return number >= work.first


cdef inline bint writes_mine(const Work* work, const Meeting* rows) noexcept nogil:
    return work.low <= rows.row[work.written] < work.high


cdef inline double* row(const Work* work, const Meeting* rows, int operand) noexcept nogil:
    return work.operand[operand].data + rows.row[operand]


cdef inline lanes* in_lanes(const Work* work, const Contraction* step, int operand) noexcept nogil:
    return work.space[step.space[operand]] + step.start[operand]


cdef inline void clear_new(const Contraction* step, lanes* written) noexcept nogil:
    if step.clear:
        memset(written, 0, step.clear * sizeof(lanes))


cdef inline Matrix matrix(const Work* work, int sector, int operand, int rows,
                          int columns) noexcept nogil:
    """A packed operand in one sector, with these two dimensions as its rows and columns."""
    cdef const Packed* x = work.operand + operand
    return Matrix(
        start=x.matrix[sector], rows=work.line[rows].length[sector],
        columns=work.line[columns].length[sector], stride=x.stride[sector],
        is_transposed=x.fast == work.line + rows, is_resident=operand == work.resident,
    )


cdef inline int spread(const int* axis, int axes, int* offset) noexcept nogil:
    """The offset of each element of an array with these (length, stride) pairs, and their count."""
    cdef int count = 1, n, k, i
    offset[0] = 0
    for n in range(axes - 1, -1, -1):
        for k in range(1, axis[2 * n]):
            for i in range(count):
                offset[k * count + i] = offset[i] + k * axis[2 * n + 1]
        count *= axis[2 * n]
    return count
