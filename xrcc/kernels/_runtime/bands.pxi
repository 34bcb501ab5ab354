# Lays out a band as matrices. The operand that lacks the streamed dimension is resident: it is
# packed once. The two others pass by it a panel at a time, so that they stay in cache.

cdef enum:
    NO_STRIPES = 63  # a shift that leaves nothing of a place: one thread needs no locks
    STRIPES_PER_THREAD = 8  # so that two threads seldom want the same one


cdef void prepare_for_bands(Work* work) noexcept nogil:
    """Divide a thread's integers; `thread_needs` in tables.pyx has counted them in the same way."""
    cdef Frame* frame = work.frame
    cdef int* index = frame.index + work.thread * frame.index_size
    cdef int64_t stripes = min(STRIPES, STRIPES_PER_THREAD * work.threads)
    cdef Packed* x
    cdef int n
    work.sector = index + 5 * frame.sectors
    for n in range(3):
        work.line[n].sectors = 0
        x = work.operand + n
        x.buffer, x.sink = <lanes*> work.scratch, sink(work)
        x.matrix, x.stride = <double**> index, index + 2 * frame.sectors
        work.line[n].length, work.line[n].sector = index + 3 * frame.sectors, index + 4 * frame.sectors
        index += 6 * frame.sectors
        work.line[n].run, work.line[n].offsets = <Run*> index, index + 4 * frame.members
        index += 6 * frame.members
        x.stripe = TABLE_BITS if work.threads > 1 else NO_STRIPES
        while work.threads > 1 and frame.size[work.product.tensor[n]] >> (x.stripe - TABLE_BITS) >= stripes:
            x.stripe += 1
    for n in range(3):
        work.operand[n].offsets = index


cdef int open_band(Work* work, int64_t number) noexcept nogil:
    """Make room for the resident operand, and return the number of panels; 0 if not this thread's."""
    if not is_mine(work, number):
        return 0
    cdef const Band* band = work.product.band + number
    cdef int streamed = band.streamed, slow = (streamed + 1) % 3, fast = (streamed + 2) % 3
    if band.count[slow] > band.count[fast]:
        slow, fast = fast, slow
    work.band, work.resident = band, lacking(streamed)
    line_up(work.line + slow, band.side[slow], 0, band.count[slow])
    line_up(work.line + fast, band.side[fast], 0, band.count[fast])
    orient(work, work.resident, slow, fast)
    orient(work, lacking(fast), slow, streamed)
    orient(work, lacking(slow), fast, streamed)
    work.free = make_room(work.operand + work.resident, NULL, 0, work.scratch + LANES * BUFFER,
                          work.written == work.resident or band.has_holes[work.resident])
    work.panels = band.turns * ((band.count[streamed] + band.panel - 1) // band.panel)
    return work.panels


cdef void open_panel(Work* work, int panel) noexcept nogil:
    """Make room for the two streamed operands, and list the sectors that all three have."""
    cdef const Band* band = work.band
    cdef int streamed = band.streamed, start = panel // band.turns * band.panel, n, sector, found = 0
    cdef int first = (work.resident + 1) % 3, second = (work.resident + 2) % 3
    cdef Packed* y = work.operand + first
    cdef Packed* z = work.operand + second
    line_up(work.line + streamed, band.side[streamed], start, min(start + band.panel, band.count[streamed]))
    work.panel, work.sectors = panel, 0
    for sector in y.slow.sector[:y.slow.sectors]:
        if y.fast.length[sector] and z.slow.length[sector]:
            if found % band.turns == panel % band.turns:
                work.sector[work.sectors] = sector
                work.sectors += 1
            found += 1
    cdef double* free = make_room(y, work.sector, work.sectors, work.free, work.written != first and band.has_holes[first])
    make_room(z, work.sector, work.sectors, free, work.written != second and band.has_holes[second])


cdef void gather(Work* work, int operand) noexcept nogil:
    """Copy the rows of a tensor into its matrices."""
    if work.panel == 0 if operand == work.resident else work.sectors > 0:
        pack(work.operand + operand, work.frame)


cdef void scatter(Work* work, int operand) noexcept nogil:
    """Add the matrices of a tensor to its rows, once they are complete."""
    if work.panel == work.panels - 1 if operand == work.resident else work.sectors > 0:
        unpack(work.operand + operand, work.frame)


cdef inline int lacking(int dimension) noexcept nogil:
    """The operand without this dimension: right lacks i, target lacks k, and left lacks j."""
    return (dimension + 2) % 3


cdef void line_up(Line* line, const Side** side, int member, int stop) noexcept nogil:
    """Give the states of these tuples their rows or columns. Equal sides follow one another."""
    cdef int* offset = line.offsets
    cdef const Side* states
    cdef int n, count, sector
    for n in range(line.sectors):
        line.length[line.sector[n]] = 0
    line.runs = line.sectors = 0
    while member < stop:
        states = side[member]
        count = LANES if member + LANES <= stop and side[member + LANES - 1] == states else 1
        line.run[line.runs] = Run(member=member, lanes=count, offset=offset)
        line.runs += 1
        for n in range(states.sectors):
            sector = states.sector[n]
            if not line.length[sector]:
                line.sector[line.sectors] = sector
                line.sectors += 1
            offset[n] = line.length[sector]
            line.length[sector] += count * states.count[n]
        offset += states.sectors
        member += count


cdef void orient(Work* work, int operand, int slow, int fast) noexcept nogil:
    cdef Packed* x = work.operand + operand
    x.place, x.slow, x.fast, x.turned = work.band.place[operand], work.line + slow, work.line + fast, slow > fast
    x.slow_step = 1 if x.turned else work.band.stride[operand]
    x.fast_step = work.band.stride[operand] if x.turned else 1


cdef double* make_room(Packed* x, const int* sectors, int count, double* free, bint is_cleared) noexcept nogil:
    """Place the matrices from `free` on: those of some `sectors`, or of all for the resident operand."""
    cdef double* start = free
    cdef int sector
    for sector in x.slow.sector[:x.slow.sectors]:
        x.matrix[sector] = NULL
    for sector in (sectors if sectors else <const int*> x.slow.sector)[:count if sectors else x.slow.sectors]:
        if x.fast.length[sector]:
            x.matrix[sector] = free
            x.stride[sector] = padded(x.fast.length[sector]) if sectors else x.fast.length[sector]
            free += <int64_t> x.slow.length[sector] * x.stride[sector]
    if is_cleared:
        memset(start, 0, (free - start) * sizeof(double))
    return free + (-(free - start) & 7)  # the next starts on a cache line
