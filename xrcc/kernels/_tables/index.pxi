cdef enum:
    SLOTS_PER_KEY = 8  # up to which every possible key gets a slot, since that beats hashing
    FEW_KEYS = 1024  # are expected where nothing better is known


@cython.final
cdef class Index:
    """Numbers distinct tuples of `width` integers, in the order in which they arrive."""
    cdef Ints keys, slots
    cdef readonly int width, count
    cdef int shift
    cdef int limit[MAX_KEY]
    cdef double possible  # keys, if their integers have limits
    cdef bint is_direct  # a key is the digits of its slot

    def __cinit__(self, int width):
        self.width, self.keys, self.slots, self.shift = width, ints(0), ints(16, -1), 60

    cdef int set_limits(self, const int* limit, int64_t uses) except -1:
        """Before the first key: key[n] < limit[n], and about so many keys will be added or sought."""
        cdef int n
        self.possible = 1
        for n in range(self.width):
            self.limit[n] = limit[n]
            self.possible *= limit[n]
        return self.rehash(uses) if self.possible <= SLOTS_PER_KEY * uses else 0

    cdef inline const int* key(self, int64_t number) noexcept:
        return self.keys.at + number * self.width

    cdef inline int* slot(self, const int* key) noexcept:
        """Where the number of this key is, or would go."""
        cdef int64_t n, at = 0
        if not self.is_direct:
            return self.hashed_slot(key)
        for n in range(self.width):
            at = at * self.limit[n] + key[n]
        return self.slots.at + at

    cdef inline int* hashed_slot(self, const int* key) noexcept:
        """Tuples that differ by a small shift of all their fragments lie side by side, in cache."""
        cdef int n, number, first = key[0] if self.width else 0
        cdef uint64_t mixed = first >> 5, at, golden = 0x9E3779B97F4A7C15ULL
        cdef const int* other
        for n in range(1, self.width):
            mixed = mixed * golden + (<uint32_t> key[n] - <uint32_t> first)
        mixed *= golden
        at = ((mixed ^ mixed >> 32) * golden) >> self.shift ^ (first & 31)
        while True:
            at &= self.slots.size - 1
            number = self.slots.at[at]
            if number < 0:
                return self.slots.at + at
            other, n = self.key(number), 0
            while n < self.width and other[n] == key[n]:
                n += 1
            if n == self.width:
                return self.slots.at + at
            at += 33  # past the 32 neighbours

    cdef inline int find(self, const int* key) noexcept:
        return self.slot(key)[0]

    cdef inline int add(self, const int* key) except -1:
        cdef int* slot = self.slot(key)
        return slot[0] if slot[0] >= 0 else self.add_at(slot, key)

    cdef int add_at(self, int* slot, const int* key) except -1:
        """A new key, whose slot is known."""
        cdef int n
        require(self.count < 1 << 30, "tuples of fragments")
        for n in range(self.width):
            self.keys.push(key[n])
        slot[0] = self.count
        self.count += 1
        if 2 * <int64_t> self.count > self.slots.size and not self.is_direct:
            self.rehash(2 * <int64_t> self.count)
        return self.count - 1

    cdef int rehash(self, int64_t expected) except -1:
        cdef int n
        self.is_direct = 0 < self.possible <= SLOTS_PER_KEY * expected
        self.slots = ints(<int64_t> self.possible if self.is_direct else 4 * self.slots.size, -1)
        self.shift -= 2
        for n in range(self.count):
            self.slot(self.key(n))[0] = n
        return 0

    def add_all(self, size_t keys, int64_t count, int limit):
        """Keys whose integers are all below `limit`, which must be the same at each call."""
        cdef int[MAX_KEY] limits
        cdef int64_t n
        if not self.count and not self.is_direct:
            for n in range(self.width):
                limits[n] = limit
            self.set_limits(limits, max(count, 8 * FEW_KEYS))
        for n in range(count):
            self.add(<const int*> keys + n * self.width)
