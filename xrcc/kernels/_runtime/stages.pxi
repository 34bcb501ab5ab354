# Runs the nest of one stage on each thread.

cdef enum:
    CHUNKS = 32  # a thread takes its share in about so many parts, so that all finish together
    CLEARED_PIECE = 1 << 15  # doubles; fewer are not worth another thread


cdef void run(Nest nest, const Stage* stage, Frame* frame) noexcept nogil:
    cdef int64_t taken = 0
    cdef int n, threads = frame.threads if stage.sweep or (stage.product and stage.product.is_large) else 1
    for n in range(stage.clears):
        clear(frame.tensor[stage.clear[n]], frame.size[stage.clear[n]], frame.threads)
    if not (stage.sweep or stage.product):
        return
    if threads == 1:
        take_part(nest, stage, frame, 0, 1, &taken)
        return
    for n in range(stage.sums):
        frame.copies[stage.sum[n].tensor] = stage.sum[n].start
        clear(stage.sum[n].start, (threads - 1) * frame.size[stage.sum[n].tensor], threads)
    for n in prange(threads, schedule="static", chunksize=1, num_threads=threads):
        take_part(nest, stage, frame, n, threads, &taken)
    for n in range(stage.sums):
        add_copies(frame, stage.sum[n].tensor)


cdef void take_part(Nest nest, const Stage* stage, Frame* frame, int thread, int threads,
                    int64_t* taken) noexcept nogil:
    cdef Work work
    cdef int64_t size, count = stage.sweep.batches if stage.sweep else stage.product.bands
    cdef int n
    work.frame, work.sweep, work.product, work.written = frame, stage.sweep, stage.product, stage.written
    work.thread, work.threads, work.taken = thread, threads, taken
    work.chunk = count if threads == 1 else 1 + count // (CHUNKS * threads)
    work.first = work.stop = 0
    work.scratch = frame.scratch + thread * frame.scratch_size
    if stage.sweep:
        nest(&work)
        return
    for n in range(3):
        work.operand[n].data = frame.tensor[stage.product.tensor[n]]
    size = frame.size[stage.product.tensor[stage.written]]
    work.low, work.high = size * thread // threads, size * (thread + 1) // threads
    if count:
        prepare_for_bands(&work)
    nest(&work)
    for n in range(3 if count else 0):  # leave the lengths at zero for the next product
        line_up(work.line + n, NULL, 0, 0)


cdef void add_copies(Frame* frame, int tensor) noexcept nogil:
    """Add what each thread has summed on its own."""
    cdef double* total = frame.tensor[tensor]
    cdef const double* copies = frame.copies[tensor]
    cdef int64_t i, thread, size = frame.size[tensor]
    frame.copies[tensor] = NULL
    for i in prange(size, schedule="static", num_threads=frame.threads):
        for thread in range(frame.threads - 1):
            total[i] = total[i] + copies[thread * size + i]


cdef void clear(double* start, int64_t size, int threads) noexcept nogil:
    cdef int64_t piece = CLEARED_PIECE, n
    if size <= piece or threads == 1:
        memset(start, 0, size * sizeof(double))
        return
    for n in prange((size + piece - 1) // piece, schedule="static", num_threads=threads):
        memset(start + n * piece, 0, min(piece, size - n * piece) * sizeof(double))
