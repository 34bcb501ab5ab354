# Moves the rows of four tuples of H into the lanes of a sweep, and the results out again.

cdef enum:
    CACHE_LINE = 8  # doubles
    PREFETCHED = 4  # cache lines at the start of a row; the processor foresees the rest


cdef const Contraction** load(Work* work, int64_t batch) noexcept nogil:
    """Find the tile of H, copy the amplitudes, clear the results, and return the steps' tables."""
    cdef const Bundle* bundle = work.sweep.bundle[batch]
    cdef const Port* port
    cdef const double* source[LANES]
    cdef lanes* local
    cdef int64_t n, lane, slot, offset
    batch -= bundle.first
    work.space[0] = <lanes*> work.scratch
    work.space[1] = bundle.tiles + bundle.tile[batch] * bundle.tile_size
    work.space[2] = bundle.kept + batch * bundle.kept_size
    for n in range(bundle.ports):
        port = bundle.port + n
        local = work.space[0] + port.local
        if port.written:
            memset(local, 0, port.width * sizeof(lanes))
            for lane in range(LANES):  # these rows arrive in the cache while the steps run
                offset = max(port.row[batch * LANES + lane], 0)
                for slot in range(min((port.width + CACHE_LINE - 1) // CACHE_LINE, PREFETCHED)):
                    prefetch(work.frame.tensor[port.tensor] + offset + CACHE_LINE * slot)
            continue
        for lane in range(LANES):
            offset = port.row[batch * LANES + lane]
            source[lane] = work.frame.tensor[port.tensor] + offset if offset >= 0 else work.frame.zeros
        interleave(local, source, port.width)
    return bundle.step


cdef void store(Work* work, int64_t batch) noexcept nogil:
    """Add the results in the lanes to the rows of their tensors."""
    cdef const Bundle* bundle = work.sweep.bundle[batch]
    cdef Frame* frame = work.frame
    cdef const Port* port
    cdef double* target[LANES]
    cdef double* data
    cdef int64_t n, lane, offset
    batch -= bundle.first
    for n in range(bundle.ports):
        port = bundle.port + n
        if not port.written:
            continue
        data = frame.tensor[port.tensor]
        if work.thread and frame.copies[port.tensor]:
            data = frame.copies[port.tensor] + (work.thread - 1) * frame.size[port.tensor]
        for lane in range(LANES):
            offset = port.row[batch * LANES + lane]
            target[lane] = data + offset if offset >= 0 else sink(work)
        add_apart(target, work.space[0] + port.local, port.width)


cdef inline double* sink(const Work* work) noexcept nogil:
    """A row for what goes nowhere."""
    return work.scratch + work.frame.scratch_size - work.frame.widest


cdef extern from "_runtime/transposes.h" nogil:
    void interleave "xrcc_interleave" (lanes* local, const double** source, int64_t width)
    void add_apart "xrcc_add_apart" (double** target, const lanes* local, int64_t width)
    void move_runs "xrcc_move_runs" (double* matrix, int64_t stride, double* cell, const int* down, int64_t height,
                                     const int* across, int64_t width, int64_t run, double sign, bint adds)
    void move_turned "xrcc_move_turned" (double* matrix, int64_t stride, double* cell, const int* across,
                                         int64_t width, double sign, bint adds)
