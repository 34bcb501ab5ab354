# The innermost matrices of a product: by BLAS, by register tiles, or from a list.

cdef extern from "_runtime/tiles.h" nogil:
    ctypedef struct Scattered "xrcc_scattered":
        lanes* data
        const int* slot
        int64_t down, across
    bint has_avx512 "xrcc_has_avx512" ()
    void tiles_of_lanes "xrcc_multiply_lanes" (int64_t ni, int64_t nk, int64_t nj, double scale,
                                               Scattered a, Scattered b, Scattered c)
    void thin "xrcc_thin" (int64_t ni, int64_t nk, int64_t nj, double scale, const double* a,
                           int64_t down, int64_t across, const double* b, double* c)
    void thin_avx512 "xrcc_thin_avx512" (int64_t ni, int64_t nk, int64_t nj, double scale, const double* a,
                                         int64_t down, int64_t across, const double* b, double* c)

cdef enum:
    # BLAS packs its operands again. That pays from this side of the resident matrix on,
    BLAS_SIDE = 48
    # or from this size, if the tiles would be mostly padding or their columns outgrow the cache.
    BLAS_SIZE = 4096
    BLAS_DEPTH = 512
    BLAS_CALL = 600  # multiplications that take as long as one call of it

cdef int vector = 8 if has_avx512() else LANES


cdef inline int padded(int length) noexcept nogil:
    """Rows along the streamed dimension hold a whole number of vectors."""
    return (length + vector - 1) & -vector


cdef void multiply(Matrix c, double scale, Matrix a, Matrix b) noexcept nogil:
    """c += scale a b. A streamed c holds nothing yet, so it is set."""
    if c.is_resident and c.is_transposed:
        add_to_resident(c.columns, a.columns, c.rows, scale, b.start, a.start, c.start)
    elif c.is_resident:
        add_to_resident(c.rows, a.columns, c.columns, scale, a.start, b.start, c.start)
    elif a.is_resident:
        apply_resident(c.rows, a.columns, c.columns, scale, a.start, a.is_transposed, b.start, c.start)
    else:  # the transposed equation, c^T = b^T a^T
        apply_resident(c.columns, a.columns, c.rows, scale, b.start, not b.is_transposed, a.start, c.start)


cdef void apply_resident(int ni, int nk, int nj, double scale, double* a, bint is_transposed,
                         double* b, double* c) noexcept nogil:
    """c[i, j] = scale a[i, k] b[k, j]."""
    cdef int stride = padded(nj), of_a = ni if is_transposed else nk
    cdef int64_t down = 1 if is_transposed else nk, across = ni if is_transposed else 1
    cdef double zero = 0
    if min(ni, nk) >= BLAS_SIDE or (<int64_t> ni * nk >= BLAS_SIZE and (nj < 3 or nk > BLAS_DEPTH)):
        dgemm("N", "T" if is_transposed else "N", &nj, &ni, &nk, &scale, b, &stride, a, &of_a,
              &zero, c, &stride)
    elif vector == LANES:
        thin(ni, nk, stride // LANES, scale, a, down, across, b, c)
    else:
        thin_avx512(ni, nk, stride // vector, scale, a, down, across, b, c)


cdef void add_to_resident(int ni, int nk, int nj, double scale, double* a, double* b,
                          double* c) noexcept nogil:
    """c[i, j] += scale a[i, k] b[j, k]."""
    cdef int stride = padded(nk)
    cdef int64_t i, j, k
    cdef const double* x
    cdef const double* y
    cdef double one = 1
    cdef lanes total
    cdef double* part = <double*> &total
    if <int64_t> ni * nj > LANES and <int64_t> ni * nj * (nk + 2 * LANES) > BLAS_CALL:
        dgemm("T", "N", &nj, &ni, &nk, &scale, b, &stride, a, &stride, &one, c, &nj)
        return
    for i in range(ni):
        for j in range(nj):
            x, y, total = a + i * stride, b + j * stride, ZERO
            for k in range(nk // LANES):
                total += (<const lanes*> x)[k] * (<const lanes*> y)[k]
            for k in range(nk - nk % LANES, nk):
                part[0] += x[k] * y[k]
            c[i * nj + j] += scale * (part[0] + part[1] + part[2] + part[3])


cdef inline Scattered turned(Scattered x) noexcept nogil:
    return Scattered(x.data, x.slot, x.across, x.down)


cdef void multiply_lanes(const Sector* sector, int written, double scale, lanes* target,
                         lanes* left, lanes* right) noexcept nogil:
    """What the plain nest of a sweep does in one sector, with many sums in registers at a time."""
    cdef Scattered c = Scattered(target, sector.target, sector.target_step, 1)
    cdef Scattered a = Scattered(left, sector.left, sector.left_step, 1)
    cdef Scattered b = Scattered(right, sector.right, sector.right_step, 1)
    cdef int ni = sector.ni, nk = sector.nk, nj = sector.nj
    if written == LEFT:
        c, a, b, nk, nj = a, c, turned(b), nj, nk
    elif written == RIGHT:
        c, a, b, ni, nk = b, turned(a), c, nk, ni
    if ni < nj:
        c, a, b, ni, nj = turned(c), turned(b), turned(a), nj, ni
    tiles_of_lanes(ni, nk, nj, scale, a, b, c)


cdef void multiply_listed(Work* work, double coefficient) noexcept nogil:
    """Where rows have only a few elements, the tables list each multiplication of the nest."""
    cdef const Product* product = work.product
    cdef int written = work.written, first = (written + 1) % 3, second = (written + 2) % 3
    cdef const double* a = work.operand[first].data
    cdef const double* b = work.operand[second].data
    cdef double* c = work.operand[written].data
    cdef int64_t low = work.low, high = work.high, stretch, start, n, at
    cdef const Triple* bounds = product.bounds
    cdef const uint32_t* x
    cdef double[2] scale = [coefficient, -coefficient]
    for stretch in range((product.triples + STRETCH - 1) // STRETCH):
        start = stretch * STRETCH
        if bounds[0].at[written] < high and bounds[1].at[written] >= low:
            for n in range(start, min(start + STRETCH, product.triples)):
                x = product.triple[n].at
                at = x[written] & 0x7FFFFFFF
                if low <= at < high:
                    c[at] += scale[x[0] >> 31] * a[x[first] & 0x7FFFFFFF] * b[x[second] & 0x7FFFFFFF]
        bounds += 2
