# Cuts bands to the size of the caches, and into enough parts for the threads. Of a band's three
# dimensions one is streamed, a panel of tuples at a time. The operand that lacks it is resident.

cdef enum:
    RESIDENT = 1 << 22  # doubles in the operand that stays packed
    CACHED = 1 << 14  # doubles in a panel that stays in a core's own cache
    COLUMNS = 256  # of a panel in one sector, from which on BLAS runs at full speed
    VECTOR = 8  # doubles in the widest register, to which the streamed dimension is padded
    PARTS_PER_THREAD = 3  # of a product of several bands, so that their sizes even out

# Nanoseconds: to start a packed band, to move an element of it, and to multiply.
cdef double START_TIME = 200, MOVE_TIME = 0.8, MULTIPLY_TIME = 0.07
# A part may cost this many times its share before it is cut again.
cdef double LEEWAY = 1.5


cdef struct Extent:  # of a band, summed over its sectors
    double size[3]  # the elements of each operand's matrices
    double products
    double columns  # the mean length of the streamed dimension, weighted by work
    int64_t offsets  # the integers that the longest dimension takes to lay out


@cython.final
cdef class Panels:
    """Writes the bands of a `Product`, and tells the catalog how much scratch they need."""
    cdef Catalog catalog
    cdef Longs made, lengths  # the bands; and [sector, dimension], zero between two uses
    cdef Ints touched  # the sectors of the band that was measured last
    cdef double width[3]  # of the rows of each operand, on average
    cdef double cost, multiplications

    def __init__(self, Join join):
        self.catalog, self.width = join.catalog, join.width
        self.made, self.lengths, self.touched = longs(0), longs(0), ints(0)

    cdef int fill(self, Product* product, const Band* band, int64_t count, int threads) except -1:
        cdef Extent extent
        cdef int64_t n
        for n in range(count):
            self.measure(band + n, &extent)
            self.cost += cost_of(&extent)
            self.multiplications += extent.products
        # A lone band is cut once for each thread; the 0.9 keeps rounding from adding a part.
        cdef double share = self.cost / threads / (0.9 if count == 1 else PARTS_PER_THREAD)
        for n in range(count):
            self.cut(band[n], max(WORTH_THREADS, share) if threads > 1 else self.cost)
        product.bands = self.made.size * 8 // sizeof(Band)
        product.band = <Band*> self.catalog.arena.copy(self.made.at, 8 * self.made.size)
        return 0

    cdef int measure(self, const Band* band, Extent* extent) except -1:
        """With a streamed dimension, the sizes include its padding."""
        cdef const Side* side
        cdef int64_t* length
        cdef double[3] full
        cdef int64_t n, m, dimension, offsets, active = 0
        if self.lengths.size < 3 * self.catalog.sectors.count:
            self.lengths = longs(6 * self.catalog.sectors.count)
        memset(extent, 0, sizeof(Extent))
        self.touched.size = 0
        for dimension in range(3):
            offsets = 0
            for n in range(band.count[dimension]):
                side = band.side[dimension][n]
                offsets += 2 + side.sectors
                for m in range(side.sectors):
                    length = self.lengths.at + 3 * side.sector[m]
                    if not (length[0] or length[1] or length[2]):
                        self.touched.push(side.sector[m])
                    length[dimension] += side.count[m]
            extent.offsets = max(extent.offsets, offsets)
        for n in range(self.touched.size):
            length = self.lengths.at + 3 * self.touched.at[n]
            for m in range(3):
                full[m] = (length[m] + VECTOR - 1) & -VECTOR if m == band.streamed else length[m]
                require(length[m] < 1 << 30, "states in one matrix product")
            for m in range(3):
                if length[m] or (band.streamed == m):  # the resident operand is packed whole
                    extent.size[lacking(m)] += full[(m + 1) % 3] * full[(m + 2) % 3]
            extent.products += full[0] * full[1] * full[2]
            if band.streamed >= 0:
                extent.columns += full[0] * full[1] * full[2] * length[band.streamed]
            length[0] = length[1] = length[2] = 0
        extent.columns /= max(extent.products, 1.0)
        return 0

    cdef int cut(self, Band band, double share) except -1:
        """Into parts whose resident operand fits, and that cost no more than `share`."""
        cdef Extent extent
        cdef int parts = 1, n
        band.streamed = -1
        self.measure(&band, &extent)
        if not extent.products:
            return 0
        cdef int streamed = best_streamed(&band, &extent), first = (streamed + 1) % 3, second = (streamed + 2) % 3
        cdef int longest = second if band.count[second] > band.count[first] else first
        band.streamed = streamed
        if extent.size[lacking(streamed)] > RESIDENT and band.count[longest] > 1:
            parts = 2
        elif cost_of(&extent) > share:
            longest = streamed if 2 * band.count[streamed] > band.count[longest] else longest
            parts = <int> min(cost_of(&extent) / share + 1, band.count[longest])
        if parts == 1:
            return self.add_panels(&band)
        for n in range(parts):
            self.cut(window(band, longest, <int64_t> band.count[longest] * n // parts,
                            <int64_t> band.count[longest] * (n + 1) // parts), LEEWAY * share)
        return 0

    cdef int add_panels(self, Band* band) except -1:
        """Choose the tuples of a panel: few enough for the cache, and enough for BLAS."""
        cdef Extent extent
        cdef Band panel
        cdef int count = band.count[band.streamed], resident = lacking(band.streamed), start = 0
        self.measure(band, &extent)
        cdef double streaming = extent.size[0] + extent.size[1] + extent.size[2] - extent.size[resident]
        cdef double panels = streaming / CACHED
        if extent.size[resident] > CACHED:
            panels = min(panels, extent.columns / COLUMNS)
        band.panel = <int> min(count / max(panels, 1.0), count)
        band.panel = (count - 1) // ((count - 1) // max(band.panel, 1) + 1) + 1  # all of about one length
        band.panel = max(1, <int> min((band.panel + LANES - 1) & -LANES, 2.0 * RESIDENT * count / streaming))
        # Where even one panel of long rows outgrows the cache, its sectors are taken in turns.
        band.turns = 1
        if max(self.width[(resident + 1) % 3], self.width[(resident + 2) % 3]) > BUFFER:
            band.turns = <int> max(1.0, min(streaming * min(band.panel, count) / count / CACHED, <double> self.touched.size))
        while start < count:
            if band.panel < count:
                panel = window(band[0], band.streamed, start, min(start + band.panel, count))
                self.measure(&panel, &extent)
            self.catalog.scratch = max(self.catalog.scratch, 4 * VECTOR + <int64_t> (extent.size[0] + extent.size[1] + extent.size[2]))
            self.catalog.members = max(self.catalog.members, (extent.offsets + 1) // 2)
            start += band.panel
        return push_band(self.made, band)


cdef int best_streamed(const Band* band, const Extent* extent) noexcept:
    """The dimension that the smallest operand lacks, unless it has too few tuples to fill the lanes."""
    cdef int dimension, best = 0
    for dimension in range(1, 3):
        if (extent.size[lacking(dimension)] / min(band.count[dimension], LANES)
                <= extent.size[lacking(best)] / min(band.count[best], LANES)):
            best = dimension
    return best


cdef int push_band(Longs bands, const Band* band) except -1:
    bands.resize(bands.size + sizeof(Band) // 8)
    (<Band*> (bands.at + bands.size) - 1)[0] = band[0]
    return 0


cdef inline double cost_of(const Extent* extent) noexcept:
    return START_TIME + MOVE_TIME * (extent.size[0] + extent.size[1] + extent.size[2]) + MULTIPLY_TIME * extent.products


cdef Band window(Band band, int dimension, int start, int stop) noexcept:
    """The band for a range of the tuples of one dimension."""
    cdef int operand
    band.count[dimension] = stop - start
    band.side[dimension] += start
    for operand in range(3):
        if first_dimension(operand) == dimension:
            band.place[operand] += <int64_t> start * band.stride[operand]
        elif second_dimension(operand) == dimension:
            band.place[operand] += start
    return band
