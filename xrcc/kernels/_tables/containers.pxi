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


cdef inline int low_half(int64_t pair) noexcept:
    """Numbers are sorted by a key with the key above their 31 bits."""
    return pair & 0x7FFFFFFF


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
