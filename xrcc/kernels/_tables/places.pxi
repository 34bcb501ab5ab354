@cython.final
cdef class Places:
    """Writes a `Band`: the side of each of its tuples, and where each operand has each row."""
    cdef Join join
    cdef Catalog catalog
    cdef Longs made  # the bands
    cdef tuple sides  # by dimension: that of each tuple, or -1 until it is needed
    cdef Index type_lists  # (dimension, the type of each site), numbering `known` sides
    cdef Longs known
    cdef Members of_i, of_k, of_j
    cdef Longs of_left, of_target  # the places [i, k] and [i, j], which the parts of a band share

    def __init__(self, Join join):
        self.join, self.catalog, self.made, self.known = join, join.catalog, longs(0), longs(0)
        self.sides = ints(join.left.first.count, -1), ints(join.right.first.count, -1), ints(join.right.second.count, -1)
        self.type_lists = Index(1 + max(join.step.keys[I], join.step.keys[K], join.step.keys[J]))
        self.of_left, self.of_target = longs(0), longs(0)

    cdef int open(self, Members of_i, Members of_k, Members of_j) except -1:
        """Start on a band with these tuples."""
        cdef Join join = self.join
        cdef View left = join.left
        cdef int64_t n, m, nk = of_k.all.size, nj = of_j.all.size
        cdef int i, k
        self.of_i, self.of_k, self.of_j = of_i, of_k, of_j
        self.sort_by_side(I, of_i.all)
        of_k.note_positions()
        of_j.note_positions()
        self.of_left.resize(of_i.all.size * nk)
        self.of_target.resize(of_i.all.size * nj)
        memset(self.of_left.at, -1, 8 * self.of_left.size)
        memset(self.of_target.at, -1, 8 * self.of_target.size)
        for n in range(of_i.all.size):
            i = of_i.all.at[n]
            for m in range(join.start.at[i], join.start.at[i + 1]):
                self.of_target.at[n * nj + of_j.position.at[join.other.at[m]]] = join.place.at[m]
            for m in range(left.start.at[i], left.start.at[i + 1]):
                k = join.pattern.inner.at[left.other.at[m]]
                if k >= 0:
                    self.of_left.at[n * nk + of_k.position.at[k]] = join.place_of(LEFT, left, m)
        return 0

    cdef int add(self, Members some_k, Members some_j) except -1:
        """The part with all of the band's i, and these k and j."""
        cdef Band band
        cdef int dimension, operand
        cdef int64_t n, size
        self.sort_by_side(K, some_k.all)
        self.sort_by_side(J, some_j.all)
        for dimension in range(3):
            self.set_sides(&band, dimension, self.of_i.all if dimension == I else some_k.all if dimension == K else some_j.all)
        band.place[TARGET] = self.columns(self.of_target, self.of_j, some_j.all)
        band.place[LEFT] = self.columns(self.of_left, self.of_k, some_k.all)
        band.place[RIGHT] = self.of_right(some_k.all, some_j)
        for operand in range(3):
            band.stride[operand] = band.count[second_dimension(operand)]
            n, size = 0, <int64_t> band.count[first_dimension(operand)] * band.stride[operand]
            while n < size and band.place[operand][n] >= 0:
                n += 1
            band.has_holes[operand] = n < size
        band.streamed = -1
        return push_band(self.made, &band)

    cdef int64_t* columns(self, Longs places, Members every, Longs some) except NULL:
        """A copy of places[i, every] for some of its columns."""
        cdef int64_t n, m, ni = self.of_i.all.size
        cdef int64_t* place = <int64_t*> self.catalog.arena.take(8 * ni * some.size)
        for n in range(ni):
            for m in range(some.size):
                place[n * some.size + m] = places.at[n * every.all.size + every.position.at[some.at[m]]]
        return place

    cdef int64_t* of_right(self, Longs some_k, Members some_j) except NULL:
        cdef View right = self.join.right
        cdef int64_t n, m, nj = some_j.all.size
        cdef int64_t* place = <int64_t*> memset(self.catalog.arena.take(8 * some_k.size * nj), -1, 8 * some_k.size * nj)
        some_j.note_positions()
        for n in range(some_k.size):
            for m in range(right.start.at[some_k.at[n]], right.start.at[some_k.at[n] + 1]):
                if self.of_j.has(right.other.at[m]):
                    place[n * nj + some_j.position.at[right.other.at[m]]] = self.join.place_of(RIGHT, right, m)
        return place

    cdef int set_sides(self, Band* band, int dimension, Longs members) except -1:
        cdef int64_t n
        band.count[dimension] = members.size
        band.side[dimension] = <const Side**> self.catalog.arena.take(members.size * sizeof(Side*))
        for n in range(members.size):
            band.side[dimension][n] = <Side*> self.catalog.sides.at[self.side_of(dimension, members.at[n])]
        return 0

    cdef int sort_by_side(self, int dimension, Longs members) except -1:
        """Neighbours with one side are packed four at a time."""
        cdef int64_t n
        for n in range(members.size):
            members.at[n] |= <int64_t> self.side_of(dimension, members.at[n]) << 32
        sort_longs(members.at, members.size)
        for n in range(members.size):
            members.at[n] = low_half(members.at[n])
        return 0

    cdef int side_of(self, int dimension, int member) except -1:
        cdef Ints sides = <Ints> self.sides[dimension]
        cdef StepShape step = self.join.step
        cdef Index keys = self.join.left.first if dimension == I else self.join.right.first if dimension == K else self.join.right.second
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
