# A product target[i, j] += left[i, k] right[k, j] is sparse in its tuples of fragments. A band is a
# set of tuples i, with every k and j that any of them meets, multiplied as if it were dense. A wide
# band multiplies zeros, and a narrow one packs the same rows of `right` again and again.

cdef enum:
    RESIDENT = 1 << 22  # doubles in the operand that stays packed
    CACHED = 1 << 14  # doubles in a panel that stays in a core's own cache
    COLUMNS = 256  # of a panel in one sector, from which on BLAS runs at full speed
    FEWEST_HALVED = 48  # tuples i, and
    LEAST_HALVED = 1000000  # nanoseconds, of a band that is tried in halves
    FEWEST_SPLIT = 8  # tuples k of a band that is tried in parts

# Nanoseconds: to start a band, to find a row, to pack or unpack an element, and to multiply.
cdef double BAND_TIME = 500, ROW_TIME = 16, PACK_TIME = 1, UNPACK_TIME = 1.4, PRODUCT_TIME = 0.04
# A tuple joins a band unless it costs this many times more, for its useful work, than the others.
cdef double MOST_WASTE = 1.2
# The shares of its cost to which halving, or splitting by k, must bring a band.
cdef double HALVING_PAYS = 0.9, SPLITTING_PAYS = 0.6


cdef struct Extent:  # of a band
    double size[3]  # of each operand's matrices
    double products, columns
    int64_t offsets


@cython.final
cdef class Bands:
    """Gathers the keys i of a join into bands, each with all its k and j, and cuts them to size."""
    cdef Join join
    cdef Catalog catalog
    cdef tuple members, sides, positions  # for each dimension
    cdef Ints band_of_k, band_of_j, touched
    cdef Longs lengths, known, made
    cdef Index type_lists
    cdef double flops
    cdef int stamp, part  # `band_of_k[k] == stamp` if the band at hand has k; `part` likewise
    cdef Longs of_left, of_target, some_k, some_j  # the band's places, and the keys of one band
    cdef Ints part_of_j, column

    def __init__(self, Join join):
        cdef int ni = join.left.first.count, nk = join.right.first.count, nj = join.right.second.count
        self.join, self.catalog, self.made, self.touched = join, join.catalog, longs(0), ints(0)
        self.members, self.sides = (longs(0), longs(0), longs(0)), (ints(ni, -1), ints(nk, -1), ints(nj, -1))
        self.positions = None, ints(nk), ints(nj)
        self.band_of_k, self.band_of_j = ints(nk, -1), ints(nj, -1)
        self.of_left, self.of_target, self.some_k, self.some_j = longs(0), longs(0), longs(0), longs(0)
        self.part_of_j, self.column = ints(nj, -1), ints(nj)
        self.type_lists, self.known, self.lengths = Index(1 + max(join.step.keys[0], join.step.keys[1], join.step.keys[2])), longs(0), longs(0)
        self.flops = PRODUCT_TIME * sqrt(join.width[0] * join.width[1] * join.width[2])

    cdef inline double estimate(self, double ni, double nk, double nj) noexcept:
        """Nanoseconds for a band."""
        cdef double* width = self.join.width
        return (BAND_TIME + ni * nj * (ROW_TIME + UNPACK_TIME * width[TARGET])
                + ni * nk * (ROW_TIME + PACK_TIME * width[LEFT])
                + nk * nj * (ROW_TIME + PACK_TIME * width[RIGHT]) + ni * nk * nj * self.flops)

    cdef double fill(self, Product* product, int threads) except -1:
        """Write the bands, and return their cost."""
        cdef Longs bands
        cdef Extent extent
        cdef double total = 0
        cdef int64_t n, count
        self.find_bands()
        bands, self.made = self.made, longs(0)
        count = bands.size * 8 // sizeof(Band)
        for n in range(count):
            self.measure(<Band*> bands.at + n, &extent)
            total += cost_of(&extent)
        # One band is cut once for each thread. Of many, a thread gets several, to even out their sizes.
        share = total / threads / (0.9 if count == 1 else 3)
        for n in range(count):
            self.cut((<Band*> bands.at)[n], max(WORTH_THREADS, share) if threads > 1 else total)
        product.bands = self.made.size * 8 // sizeof(Band)
        product.band = <Band*> self.catalog.arena.copy(self.made.at, 8 * self.made.size)
        return total

    cdef int find_bands(self) except -1:
        """A band grows while the next i costs no more, for its useful work, than those before it."""
        cdef Join join = self.join
        cdef Longs order = longs(0)
        cdef int64_t n, start = 0
        cdef int i, own_j, own_k
        cdef double useful, apart = 0, cost = 0, grown
        for i in range(join.left.first.count):
            if join.start.at[i] < join.start.at[i + 1]:
                order.push(<int64_t> join.pattern.batch_of.at[i] << 32 | i)
        sort_longs(order.at, order.size)
        self.gather(order.at, 0)
        for n in range(order.size):
            i = order.at[n] & 0x7FFFFFFF
            own_k, own_j = self.admit(i), join.start.at[i + 1] - join.start.at[i]
            useful, grown = self.estimate(1, own_k, own_j) - self.estimate(0, own_k, own_j), self.band_cost()
            if n > start and (order.at[n] >> 32 != order.at[start] >> 32 or (grown - cost) * apart > MOST_WASTE * useful * cost):
                self.add_halves(order.at + start, n - start, cost)
                start, apart, grown = n, 0, self.gather(order.at + n, 1)
            cost, apart = grown, apart + useful
        return self.add_halves(order.at + start, order.size - start, cost)

    cdef int add_halves(self, const int64_t* keys, int64_t count, double cost) except -1:
        """A large band is halved for as long as that pays, as it does for a triangular matrix."""
        cdef int64_t half = count // 2
        cdef double first, second
        if cost > LEAST_HALVED and count >= FEWEST_HALVED:
            first, second = self.gather(keys, half), self.gather(keys + half, count - half)
            if first + second < HALVING_PAYS * cost:
                return self.add_halves(keys, half, first) + self.add_halves(keys + half, count - half, second)
        self.gather(keys, count)
        return self.add_band()

    cdef double gather(self, const int64_t* keys, int64_t count) except -1:
        """Start a new band with these keys i, and return its cost."""
        cdef int64_t n
        self.stamp += 1
        for n in range(3):
            (<Longs> self.members[n]).size = 0
        for n in range(count):
            self.admit(keys[n] & 0x7FFFFFFF)
        return self.band_cost()

    cdef inline double band_cost(self) noexcept:
        return self.estimate((<Longs> self.members[0]).size, (<Longs> self.members[1]).size, (<Longs> self.members[2]).size)

    cdef int admit(self, int i) except -1:
        """Add a key to the band, and return how many keys k it has."""
        cdef Join join = self.join
        cdef Longs of_k = <Longs> self.members[1], of_j = <Longs> self.members[2]
        cdef int64_t m
        cdef int k, j, count = 0
        (<Longs> self.members[0]).push(i)
        for m in range(join.left.start.at[i], join.left.start.at[i + 1]):
            k = join.pattern.inner.at[join.left.other.at[m]]
            count += k >= 0
            if k >= 0 and self.band_of_k.at[k] != self.stamp:
                self.band_of_k.at[k] = self.stamp
                of_k.push(k)
        for m in range(join.start.at[i], join.start.at[i + 1]):
            j = join.other.at[m]
            if self.band_of_j.at[j] != self.stamp:
                self.band_of_j.at[j] = self.stamp
                of_j.push(j)
        return count

    cdef int side_of(self, int dimension, int member) except -1:
        cdef Ints sides = <Ints> self.sides[dimension]
        cdef StepShape step = self.join.step
        cdef Index keys = self.join.left.first if dimension == 0 else self.join.right.first if dimension == 1 else self.join.right.second
        cdef int[MAX_KEY + 1] types
        cdef int[MAX_LABELS] type_of_label
        cdef int n, number
        if sides.at[member] < 0:
            memset(types, 0, self.type_lists.width * sizeof(int))
            types[0] = dimension
            for n in range(keys.width):  # a stack comes after its fragment, and has its states too
                types[n + 1] = self.catalog.type_of[keys.key(member)[n]]
                type_of_label[step.key[dimension][n] // 2] = types[n + 1]
            number = self.type_lists.add(types)
            if number == self.known.size:
                self.known.push(step.side(self.catalog, dimension, type_of_label))
            sides.at[member] = self.known.at[number]
        return sides.at[member]

    cdef int add_band(self) except -1:
        """Add the band at hand: whole, or in parts if each of its k meets only a few of its j."""
        cdef Join join = self.join
        cdef View left = join.left
        cdef Longs of_i = self.members[0], of_k = self.members[1], of_j = self.members[2]
        cdef int* at_k = (<Ints> self.positions[1]).at
        cdef int* at_j = (<Ints> self.positions[2]).at
        cdef int64_t n, m
        cdef int k
        PyErr_CheckSignals()
        self.sort_by_side(0, of_i)
        sort_longs(of_k.at, of_k.size)
        for n in range(of_k.size):
            at_k[of_k.at[n]] = n
        for n in range(of_j.size):
            at_j[of_j.at[n]] = n
        self.of_left.resize(of_i.size * of_k.size)
        self.of_target.resize(of_i.size * of_j.size)
        memset(self.of_left.at, -1, 8 * self.of_left.size)
        memset(self.of_target.at, -1, 8 * self.of_target.size)
        for n in range(of_i.size):
            for m in range(join.start.at[of_i.at[n]], join.start.at[of_i.at[n] + 1]):
                self.of_target.at[n * of_j.size + at_j[join.other.at[m]]] = join.place.at[m]
            for m in range(left.start.at[of_i.at[n]], left.start.at[of_i.at[n] + 1]):
                k = join.pattern.inner.at[left.other.at[m]]
                if k >= 0:
                    self.of_left.at[n * of_k.size + at_k[k]] = join.place_of(LEFT, left, m)
        if of_k.size > FEWEST_SPLIT and self.split_k(False) < SPLITTING_PAYS * self.band_cost():
            self.split_k(True)
            return 0
        self.some_k.size = self.some_j.size = 0
        for n in range(of_k.size):
            self.some_k.push(of_k.at[n])
        for n in range(of_j.size):
            self.some_j.push(of_j.at[n])
        return self.add_part()

    cdef double split_k(self, bint adds_parts) except -1:
        """Cut the band into runs of k, each with the j that it meets, and return their cost."""
        cdef View right = self.join.right
        cdef Longs of_k = self.members[1]
        cdef double ni = (<Longs> self.members[0]).size, total = 0, cost = 0, apart = 0, grown, useful
        cdef int64_t n = 0, m, own, before
        cdef int j
        self.some_k.size = self.some_j.size = 0
        self.part += 1
        while n < of_k.size:
            own, before = 0, self.some_j.size
            for m in range(right.start.at[of_k.at[n]], right.start.at[of_k.at[n] + 1]):
                j = right.other.at[m]
                own += self.band_of_j.at[j] == self.stamp
                if self.band_of_j.at[j] == self.stamp and self.part_of_j.at[j] != self.part:
                    self.part_of_j.at[j] = self.part
                    self.some_j.push(j)
            grown, useful = self.estimate(ni, self.some_k.size + 1, self.some_j.size), self.estimate(ni, 1, own) - self.estimate(ni, 0, own)
            if own and self.some_k.size and (grown - cost) * apart > MOST_WASTE * useful * cost:
                total, self.some_j.size = total + cost, before
                if adds_parts:
                    self.add_part()
                self.some_k.size = self.some_j.size = 0
                cost, apart, self.part = 0, 0, self.part + 1
                continue
            if own:
                self.some_k.push(of_k.at[n])
                cost, apart = grown, apart + useful
            n += 1
        if adds_parts and self.some_k.size:
            self.add_part()
        return total + cost

    cdef int sort_by_side(self, int dimension, Longs members) except -1:
        cdef int64_t n
        for n in range(members.size):
            members.at[n] |= <int64_t> self.side_of(dimension, members.at[n]) << 32
        sort_longs(members.at, members.size)
        for n in range(members.size):
            members.at[n] &= 0x7FFFFFFF
        return 0

    cdef int add_part(self) except -1:
        """For all keys i of the band, `some_k` and `some_j`."""
        cdef View right = self.join.right
        cdef Longs members, some_k = self.some_k, some_j = self.some_j
        cdef const int* at_k = (<Ints> self.positions[1]).at
        cdef const int* at_j = (<Ints> self.positions[2]).at
        cdef int64_t nk = (<Longs> self.members[1]).size, nj = (<Longs> self.members[2]).size, n, m
        cdef Band band
        cdef int64_t* place[3]
        cdef int64_t[3] size
        cdef int dimension, operand
        self.sort_by_side(1, some_k)
        self.sort_by_side(2, some_j)
        for dimension in range(3):
            members = some_k if dimension == 1 else some_j if dimension == 2 else <Longs> self.members[0]
            band.count[dimension] = members.size
            band.side[dimension] = <const Side**> self.catalog.arena.take(members.size * sizeof(Side*))
            for n in range(members.size):
                band.side[dimension][n] = <Side*> self.catalog.sides.at[self.side_of(dimension, members.at[n])]
        for operand in range(3):
            band.stride[operand] = band.count[second_dimension(operand)]
            size[operand] = <int64_t> band.count[first_dimension(operand)] * band.stride[operand]
            place[operand] = <int64_t*> self.catalog.arena.take(8 * size[operand])
            band.place[operand] = <int64_t*> memset(place[operand], -1, 8 * size[operand])
        for n in range(band.count[0]):
            for m in range(some_j.size):
                place[TARGET][n * some_j.size + m] = self.of_target.at[n * nj + at_j[some_j.at[m]]]
            for m in range(some_k.size):
                place[LEFT][n * some_k.size + m] = self.of_left.at[n * nk + at_k[some_k.at[m]]]
        for n in range(some_j.size):
            self.column.at[some_j.at[n]] = n
        for n in range(some_k.size):
            for m in range(right.start.at[some_k.at[n]], right.start.at[some_k.at[n] + 1]):
                if self.band_of_j.at[right.other.at[m]] == self.stamp:
                    place[RIGHT][n * some_j.size + self.column.at[right.other.at[m]]] = self.join.place_of(RIGHT, right, m)
        for operand in range(3):
            n = 0
            while n < size[operand] and place[operand][n] >= 0:
                n += 1
            band.has_holes[operand] = n < size[operand]
        band.streamed = -1
        return self.push(&band)

    cdef int push(self, const Band* band) except -1:
        self.made.resize(self.made.size + sizeof(Band) // 8)
        (<Band*> (self.made.at + self.made.size) - 1)[0] = band[0]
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
                full[m] = (length[m] + 7) & ~7 if m == band.streamed else length[m]
                require(length[m] < 1 << 30, "states in one matrix product")
            for m in range(3):
                if length[m] or (band.streamed == m):  # the resident operand is packed whole
                    extent.size[(m + 2) % 3] += full[(m + 1) % 3] * full[(m + 2) % 3]
            extent.products += full[0] * full[1] * full[2]
            if band.streamed >= 0:  # the mean length of the streamed dimension, weighted by work
                extent.columns += full[0] * full[1] * full[2] * length[band.streamed]
            length[0] = length[1] = length[2] = 0
        extent.columns /= max(extent.products, 1.0)
        return 0

    cdef int cut(self, Band band, double share) except -1:
        """Stream the dimension that the smallest operand lacks; halve what is too large."""
        cdef Extent extent
        cdef int dimension, longest, parts, n
        band.streamed = -1
        self.measure(&band, &extent)
        if not extent.products:
            return 0
        band.streamed = 0
        for dimension in range(1, 3):
            if (extent.size[(dimension + 2) % 3] / min(band.count[dimension], LANES)
                    <= extent.size[(band.streamed + 2) % 3] / min(band.count[band.streamed], LANES)):
                band.streamed = dimension
        longest = (band.streamed + 1) % 3
        if band.count[(band.streamed + 2) % 3] > band.count[longest]:
            longest = (band.streamed + 2) % 3
        parts = 2 if extent.size[(band.streamed + 2) % 3] > RESIDENT and band.count[longest] > 1 else 1
        if parts == 1 and cost_of(&extent) > share:
            longest = band.streamed if band.count[band.streamed] >= band.count[longest] // 2 + 1 else longest
            parts = <int> min(cost_of(&extent) / share + 1, band.count[longest])
        if parts == 1:
            return self.add_panels(&band)
        for n in range(parts):
            self.cut(window(band, longest, <int64_t> band.count[longest] * n // parts,
                            <int64_t> band.count[longest] * (n + 1) // parts), 1.5 * share)
        return 0

    cdef int add_panels(self, Band* band) except -1:
        cdef Extent extent
        cdef Band panel
        cdef int count = band.count[band.streamed], resident = (band.streamed + 2) % 3, start = 0
        self.measure(band, &extent)
        cdef double streaming = extent.size[0] + extent.size[1] + extent.size[2] - extent.size[resident]
        cdef double panels = streaming / CACHED
        if extent.size[resident] > CACHED:
            panels = min(panels, extent.columns / COLUMNS)
        band.panel = <int> min(count / max(panels, 1.0), count)
        band.panel = (count - 1) // ((count - 1) // max(band.panel, 1) + 1) + 1
        band.panel = max(1, <int> min((band.panel + 3) & ~3, 2.0 * RESIDENT * count / streaming))
        # Where even the fewest tuples outgrow the cache, and their rows are long, so do the sectors.
        band.turns = 1
        if max(self.join.width[(resident + 1) % 3], self.join.width[(resident + 2) % 3]) > BUFFER:
            band.turns = <int> max(1.0, min(streaming * min(band.panel, count) / count / CACHED, <double> self.touched.size))
        while start < count:
            if band.panel < count:
                panel = window(band[0], band.streamed, start, min(start + band.panel, count))
                self.measure(&panel, &extent)
            self.catalog.scratch = max(self.catalog.scratch, 32 + <int64_t> (extent.size[0] + extent.size[1] + extent.size[2]))
            self.catalog.members = max(self.catalog.members, (extent.offsets + 1) // 2)
            start += band.panel
        return self.push(band)


cdef inline double cost_of(const Extent* extent) noexcept:
    return 200 + 0.8 * (extent.size[0] + extent.size[1] + extent.size[2]) + 0.07 * extent.products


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
