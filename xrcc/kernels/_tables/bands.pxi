# A product target[i, j] += left[i, k] right[k, j] is sparse in its tuples of fragments. A band is a
# set of tuples i, with every k and j that any of them meets, multiplied as if it were dense. A wide
# band multiplies zeros, and a narrow one packs the same rows of `right` again and again.
#
# On a chain where each fragment meets two on either side, i = 10 alone has k and j from 8 to 12.
# With i = 11 as well they run to 13: twice the useful work, for 36 rows of `right` in place of 25.

cdef enum:
    FEWEST_HALVED = 48  # tuples i, and
    LEAST_HALVED = 1000000  # nanoseconds, of a band that is tried in halves
    FEWEST_SPLIT = 8  # tuples k of a band that is tried in parts

# Nanoseconds: to start a band, to find a row, to pack or unpack an element, and to multiply.
cdef double BAND_TIME = 500, ROW_TIME = 16, PACK_TIME = 1, UNPACK_TIME = 1.4, PRODUCT_TIME = 0.04
# A tuple joins a band unless it costs this many times more, for its useful work, than the others.
cdef double MOST_WASTE = 1.2
# The shares of its cost to which halving, or splitting by k, must bring a band.
cdef double HALVING_PAYS = 0.9, SPLITTING_PAYS = 0.6


@cython.final
cdef class Members:
    """The tuples that a band has in one dimension, by their numbers in a view. Clearing is free."""
    cdef Longs all
    cdef Ints stamp_of, position  # by number
    cdef int stamp

    def __init__(self, int count):
        self.all, self.stamp_of, self.position, self.stamp = longs(0), ints(count), ints(count), 1

    cdef inline bint has(self, int number) noexcept:
        return self.stamp_of.at[number] == self.stamp

    cdef inline int add(self, int number) except -1:
        if not self.has(number):
            self.stamp_of.at[number] = self.stamp
            self.all.push(number)
        return 0

    cdef inline void clear(self) noexcept:
        self.all.size, self.stamp = 0, self.stamp + 1

    cdef void note_positions(self) noexcept:
        cdef int64_t n
        for n in range(self.all.size):
            self.position.at[self.all.at[n]] = n


@cython.final
cdef class Bands:
    """Groups the tuples i of a join into bands, and hands each to `places`."""
    cdef Join join
    cdef Places places
    cdef Members of_i, of_k, of_j  # those of the band at hand
    cdef Members some_k, some_j  # those of a part of it
    cdef Longs stops  # of the bands of a batch
    cdef double product_time  # for one row of each operand

    def __init__(self, Join join):
        cdef int ni = join.left.first.count, nk = join.right.first.count, nj = join.right.second.count
        self.join, self.places, self.stops = join, Places(join), longs(0)
        self.of_i, self.of_k, self.of_j = Members(ni), Members(nk), Members(nj)
        self.some_k, self.some_j = Members(nk), Members(nj)
        self.product_time = PRODUCT_TIME * sqrt(join.width[0] * join.width[1] * join.width[2])

    cdef inline double estimate(self, double ni, double nk, double nj) noexcept:
        """Nanoseconds for a band."""
        cdef double* width = self.join.width
        return (BAND_TIME + ni * nj * (ROW_TIME + UNPACK_TIME * width[TARGET])
                + ni * nk * (ROW_TIME + PACK_TIME * width[LEFT])
                + nk * nj * (ROW_TIME + PACK_TIME * width[RIGHT]) + ni * nk * nj * self.product_time)

    cdef inline double band_cost(self) noexcept:
        return self.estimate(self.of_i.all.size, self.of_k.all.size, self.of_j.all.size)

    cdef int find(self) except -1:
        """Batch by batch, since a band cannot span two."""
        cdef Join join = self.join
        cdef Longs order = longs(0)  # batch << 32 | i
        cdef int64_t n, start = 0
        cdef int i
        for i in range(join.left.first.count):
            if join.start.at[i] < join.start.at[i + 1]:
                order.push(<int64_t> join.pattern.batch_of.at[i] << 32 | i)
        sort_longs(order.at, order.size)
        for n in range(1, order.size + 1):
            if n == order.size or order.at[n] >> 32 != order.at[start] >> 32:
                self.add_batch(order.at + start, n - start)
                start = n
        return 0

    cdef int add_batch(self, const int64_t* some_i, int64_t count) except -1:
        """A band grows while the next i costs no more, for its useful work, than those before it."""
        cdef Join join = self.join
        cdef int64_t n, start = 0
        cdef int i, own_j, own_k
        cdef double useful, grown, all_useful = 0, total = 0, cost = self.start_with(some_i, 0)
        self.stops.size = 0
        for n in range(count):
            i = low_half(some_i[n])
            own_k, own_j = self.admit(i), join.start.at[i + 1] - join.start.at[i]
            useful, grown = self.estimate(1, own_k, own_j) - self.estimate(0, own_k, own_j), self.band_cost()
            if n and is_wasteful(grown, useful, cost, all_useful):
                self.stops.push(n)
                total, all_useful, grown = total + cost, 0, self.start_with(some_i + n, 1)
            cost, all_useful = grown, all_useful + useful
        # Each cut was judged by itself, and all together may cost more than none.
        if not self.stops.size or self.start_with(some_i, count) < total + cost:
            return self.add_halves(some_i, count)
        self.stops.push(count)
        for n in self.stops.at[:self.stops.size]:
            self.start_with(some_i + start, n - start)
            self.add_halves(some_i + start, n - start)
            start = n
        return 0

    cdef int add_halves(self, const int64_t* some_i, int64_t count) except -1:
        """The band at hand is halved for as long as that pays, as it does for a triangular matrix."""
        cdef int64_t half = count // 2
        cdef double cost = self.band_cost()
        if cost > LEAST_HALVED and count >= FEWEST_HALVED:
            if self.start_with(some_i + half, count - half) + self.start_with(some_i, half) < HALVING_PAYS * cost:
                self.start_with(some_i, half)
                self.add_halves(some_i, half)
                self.start_with(some_i + half, count - half)
                return self.add_halves(some_i + half, count - half)
            self.start_with(some_i, count)
        return self.add_band()

    cdef double start_with(self, const int64_t* some_i, int64_t count) except -1:
        """Start a new band, and return its cost."""
        cdef int64_t n
        self.of_i.clear()
        self.of_k.clear()
        self.of_j.clear()
        for n in range(count):
            self.admit(low_half(some_i[n]))
        return self.band_cost()

    cdef int admit(self, int i) except -1:
        """Add i to the band with its k and j, and return how many k it has."""
        cdef Join join = self.join
        cdef int64_t m
        cdef int k, count = 0
        self.of_i.add(i)
        for m in range(join.left.start.at[i], join.left.start.at[i + 1]):
            k = join.pattern.inner.at[join.left.other.at[m]]
            if k >= 0:
                self.of_k.add(k)
                count += 1
        for m in range(join.start.at[i], join.start.at[i + 1]):
            self.of_j.add(join.other.at[m])
        return count

    cdef int add_band(self) except -1:
        """Add the band at hand: whole, or in parts if each of its k meets only a few of its j."""
        cdef int64_t n
        PyErr_CheckSignals()
        sort_longs(self.of_k.all.at, self.of_k.all.size)
        self.places.open(self.of_i, self.of_k, self.of_j)
        if self.of_k.all.size > FEWEST_SPLIT and self.split_k(False) < SPLITTING_PAYS * self.band_cost():
            self.split_k(True)
            return 0
        self.clear_part()
        for n in range(self.of_k.all.size):
            self.some_k.add(self.of_k.all.at[n])
        for n in range(self.of_j.all.size):
            self.some_j.add(self.of_j.all.at[n])
        return self.places.add(self.some_k, self.some_j)

    cdef inline void clear_part(self) noexcept:
        self.some_k.clear()
        self.some_j.clear()

    cdef double split_k(self, bint adds_parts) except -1:
        """Cut the band into runs of k, each with the j that it meets, and return their cost."""
        cdef View right = self.join.right
        cdef Longs some_k = self.some_k.all, some_j = self.some_j.all
        cdef double ni = self.of_i.all.size, total = 0, cost = 0, all_useful = 0, grown, useful
        cdef int64_t n = 0, m, own_j, before
        cdef int k
        self.clear_part()
        while n < self.of_k.all.size:
            k, own_j, before = self.of_k.all.at[n], 0, some_j.size
            for m in range(right.start.at[k], right.start.at[k + 1]):
                if self.of_j.has(right.other.at[m]):
                    self.some_j.add(right.other.at[m])
                    own_j += 1
            grown = self.estimate(ni, some_k.size + 1, some_j.size)
            useful = self.estimate(ni, 1, own_j) - self.estimate(ni, 0, own_j)
            if own_j and some_k.size and is_wasteful(grown, useful, cost, all_useful):
                some_j.size = before  # this k starts the next part
                if adds_parts:
                    self.places.add(self.some_k, self.some_j)
                self.clear_part()
                total, cost, all_useful = total + cost, 0, 0
                continue
            if own_j:
                self.some_k.add(k)
                cost, all_useful = grown, all_useful + useful
            n += 1
        if adds_parts and some_k.size:
            self.places.add(self.some_k, self.some_j)
        return total + cost


cdef inline bint is_wasteful(double grown, double useful, double cost, double all_useful) noexcept:
    """Whether (grown - cost) / useful, for one more tuple, is too far above cost / all_useful."""
    return (grown - cost) * all_useful > MOST_WASTE * useful * cost
