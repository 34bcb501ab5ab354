def thread_needs(Catalog catalog):
    """The doubles and the integers that each thread needs, and the length of the longest row."""
    # `prepare_for_bands` takes six integers for each sector and member of each of three dimensions.
    cdef int64_t index = 3 * 6 * (catalog.sectors.count + catalog.members) + catalog.longest_cell
    return (LANES * BUFFER + catalog.scratch + catalog.widest + 15) & ~7, (index + 31) & ~15, catalog.widest


def stages_address(Catalog catalog, list stages):
    """The `Stage` array; each is (sweep, product, written, tensors to clear, {tensor: its copies})."""
    cdef Stage* stage = <Stage*> catalog.arena.take(len(stages) * sizeof(Stage))
    cdef int* clear
    cdef Copies* copies
    cdef int64_t n, m
    for n, (sweep, product, written, cleared, copied) in enumerate(stages):
        clear = <int*> catalog.arena.take(len(cleared) * sizeof(int))
        copies = <Copies*> catalog.arena.take(len(copied) * sizeof(Copies))
        for m, tensor in enumerate(cleared):
            clear[m] = tensor
        for m, (tensor, address) in enumerate(copied.items()):
            copies[m] = Copies(tensor=tensor, start=<double*> <size_t> address)
        stage[n] = Stage(
            sweep=<Sweep*> <size_t> sweep, product=<Product*> <size_t> product, written=written,
            clears=len(cleared), clear=clear, sums=len(copied), sum=copies,
        )
    return <size_t> stage


@cython.final
cdef class FrameHolder:
    """A `Frame`. The caller owns the arrays at the addresses that it gives."""
    cdef Frame frame
    cdef Catalog catalog
    cdef Longs locks, copies

    def __init__(self, Catalog catalog, int tensors, size_t sizes, size_t zeros):
        self.catalog, self.locks, self.copies = catalog, longs(16 * STRIPES), longs(tensors)
        self.frame.size, self.frame.zeros = <int64_t*> sizes, <double*> zeros
        self.frame.table, self.frame.lock = <const SlotTable**> catalog.tables.at, self.locks.at
        self.frame.copies = <double**> self.copies.at
        self.frame.sectors, self.frame.members = catalog.sectors.count, catalog.members
        self.frame.scratch_size, self.frame.index_size, self.frame.widest = thread_needs(catalog)

    def address(self, size_t tensors, size_t scratch, size_t index, int threads):
        """That of the frame, for one run. The integers at `index` must start as zeros."""
        self.frame.tensor, self.frame.threads = <double**> tensors, threads
        self.frame.scratch, self.frame.index = <double*> scratch, <int*> index
        return <size_t> &self.frame


def move_rows(size_t target, size_t source, size_t rows, int64_t count, bint adds):
    """Copy or add rows between two arrays; `rows` has (offset in target, in source, width) each."""
    cdef const int64_t* row = <const int64_t*> rows
    cdef double* to
    cdef const double* origin
    cdef int64_t n, m
    with nogil:
        for n in range(count):
            to, origin = <double*> target + row[3 * n], <const double*> source + row[3 * n + 1]
            for m in range(row[3 * n + 2]):
                to[m] = to[m] + origin[m] if adds else origin[m]
