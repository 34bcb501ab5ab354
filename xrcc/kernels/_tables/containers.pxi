cdef extern from * nogil:
    """
    #include <sys/mman.h>
    #ifdef MADV_HUGEPAGE
    #define xrcc_huge_pages(p, n) madvise((void*) ((size_t) (p) & -4096), (n) + ((size_t) (p) & 4095), MADV_HUGEPAGE)
    #else
    #define xrcc_huge_pages(p, n)
    #endif
    """
    void ask_for_huge_pages "xrcc_huge_pages" (void* start, size_t size)

cdef enum:
    CHECKED = 1 << 25  # bytes that are taken between two looks at the free memory
    HUGE = 1 << 22  # bytes from which on an array asks for huge pages, as NumPy's do
    CHUNK = 1 << 19  # bytes that an arena takes at a time; an eighth of that gets its own

require_memory = None  # set by the runtime; raises MemoryError unless so many bytes are free
cdef int64_t unchecked = 0


cdef void* resized(void* old, int64_t size) except NULL:
    global unchecked
    unchecked += size
    if unchecked > CHECKED:
        unchecked = 0
        require_memory(max(size, CHECKED))
    cdef void* new = realloc(old, max(size, 1))
    if not new:
        raise MemoryError("out of memory while indexing this calculation")
    if size >= HUGE:  # hashing misses the TLB otherwise
        ask_for_huge_pages(new, size)
    return new


cdef int require(bint condition, str what) except -1:
    if not condition:
        raise MemoryError(f"this calculation has too many {what} to index")
    return 0


@cython.final
cdef class Ints:
    """An array that grows."""
    cdef int* at
    cdef int64_t size, room

    def __dealloc__(self):
        free(self.at)

    cdef int resize(self, int64_t size) except -1:
        if size > self.room:
            self.at = <int*> resized(self.at, max(size, self.room * 3 // 2 + 16) * sizeof(int))
            self.room = max(size, self.room * 3 // 2 + 16)
        self.size = size
        return 0

    cdef inline int push(self, int value) except -1:
        if self.size == self.room:
            self.resize(self.size + 1)
        else:
            self.size += 1
        self.at[self.size - 1] = value
        return 0


cdef Ints ints(int64_t size, int byte=0):
    """An array of zeros, or with a byte of -1, of minus ones."""
    cdef Ints new = Ints.__new__(Ints)
    new.resize(size)
    if size:
        memset(new.at, byte, size * sizeof(int))
    return new


@cython.final
cdef class Longs:
    """An array that grows."""
    cdef int64_t* at
    cdef int64_t size, room

    def __dealloc__(self):
        free(self.at)

    cdef int resize(self, int64_t size) except -1:
        if size > self.room:
            self.at = <int64_t*> resized(self.at, max(size, self.room * 3 // 2 + 16) * sizeof(int64_t))
            self.room = max(size, self.room * 3 // 2 + 16)
        self.size = size
        return 0

    cdef inline int push(self, int64_t value) except -1:
        if self.size == self.room:
            self.resize(self.size + 1)
        else:
            self.size += 1
        self.at[self.size - 1] = value
        return 0


cdef Longs longs(int64_t size, int byte=0):
    """An array of zeros, or with a byte of -1, of minus ones."""
    cdef Longs new = Longs.__new__(Longs)
    new.resize(size)
    if size:
        memset(new.at, byte, size * sizeof(int64_t))
    return new


cdef int compare_longs(const void* a, const void* b) noexcept nogil:
    return ((<const int64_t*> a)[0] > (<const int64_t*> b)[0]) - ((<const int64_t*> a)[0] < (<const int64_t*> b)[0])


cdef void sort_longs(int64_t* values, int64_t count) noexcept:
    cdef int64_t n, m, value
    for n in range(1, count):
        value, m = values[n], n
        while m and values[m - 1] > value:
            values[m] = values[m - 1]
            m -= 1
        values[m] = value
        if n > 32 and m < n - 16:  # far from sorted
            qsort(values, count, sizeof(int64_t), compare_longs)
            return


@cython.final
cdef class Arena:
    """Owns tables until it is dropped; they never move."""
    cdef Longs chunks
    cdef char* free_part
    cdef int64_t left
    cdef readonly int64_t size

    def __cinit__(self):
        self.chunks = longs(0)

    def __dealloc__(self):
        cdef int64_t n
        for n in range(self.chunks.size if self.chunks is not None else 0):
            free(<void*> self.chunks.at[n])

    cdef void* take(self, int64_t size) except NULL:
        size = (size + 15) & ~7
        self.size += size
        if size > CHUNK // 8:
            self.chunks.push(<int64_t> resized(NULL, size))
            return <void*> self.chunks.at[self.chunks.size - 1]
        if size > self.left:
            self.free_part, self.left = <char*> resized(NULL, CHUNK), CHUNK
            self.chunks.push(<int64_t> self.free_part)
        self.free_part += size
        self.left -= size
        return self.free_part - size

    cdef void* copy(self, const void* source, int64_t size) except NULL:
        cdef void* new = self.take(size)
        return memcpy(new, source, size) if size else new


@cython.final
cdef class Index:
    """Numbers distinct tuples of `width` integers, in the order in which they arrive."""
    cdef Ints keys, slots
    cdef readonly int width, count
    cdef int shift

    def __cinit__(self, int width):
        self.width, self.keys, self.slots, self.shift = width, ints(0), ints(16, -1), 60

    cdef inline const int* key(self, int64_t number) noexcept:
        return self.keys.at + number * self.width

    cdef inline int* slot(self, const int* key) noexcept:
        """Where the number of this key is, or would go.

        Tuples that differ by a small shift of all their fragments lie side by side, in cache.
        """
        cdef int n, number, first = key[0] if self.width else 0
        cdef uint64_t mixed = first >> 5, at
        cdef const int* other
        for n in range(1, self.width):
            mixed = mixed * 0x9E3779B97F4A7C15ULL + (<uint32_t> key[n] - <uint32_t> first)
        mixed *= 0x9E3779B97F4A7C15ULL
        at = ((mixed ^ mixed >> 32) * 0x9E3779B97F4A7C15ULL) >> self.shift ^ (first & 31)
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
            at += 33

    cdef inline int find(self, const int* key) noexcept:
        return self.slot(key)[0]

    cdef int add(self, const int* key) except -1:
        cdef int* slot = self.slot(key)
        cdef int n
        if slot[0] >= 0:
            return slot[0]
        require(self.count < 1 << 30, "tuples of fragments")
        for n in range(self.width):
            self.keys.push(key[n])
        slot[0] = self.count
        self.count += 1
        if 2 * <int64_t> self.count > self.slots.size:
            self.slots, self.shift = ints(4 * self.slots.size, -1), self.shift - 2
            for n in range(self.count):
                self.slot(self.key(n))[0] = n
        return self.count - 1

    def add_all(self, size_t keys, int64_t count):
        cdef int64_t n
        for n in range(count):
            self.add(<const int*> keys + n * self.width)
