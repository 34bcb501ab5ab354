@cython.final
cdef class Rows:
    """The tuples of sites on which a tensor has a row, and where each row starts.

    A row gets its room when a step first claims it, so a tensor holds only what is used. A row that
    has none reads as zero, unless the tensor `is_given`: its rows will be filled once claimed.
    """
    cdef Catalog catalog
    cdef TensorShape tensor
    cdef Index index, type_lists
    cdef Ints types, widths  # the type list of each row, and the width of each type list
    cdef Longs offset
    cdef public int64_t size
    cdef public bint is_given, takes_rows, takes_claims
    cdef public list coupled  # if set: by length, the tuples that lie within a term of H

    def __init__(self, Catalog catalog, TensorShape tensor):
        cdef int[MAX_COLUMNS] limit
        cdef int n
        self.catalog, self.tensor, self.takes_rows, self.takes_claims = catalog, tensor, True, True
        self.index, self.type_lists = Index(tensor.columns), Index(tensor.columns)
        self.types, self.widths, self.offset = ints(0), ints(0), longs(0)
        for n in range(tensor.columns):
            limit[n] = catalog.limit(tensor.is_stack[n])
        self.index.set_limits(limit, FEW_KEYS)

    def __len__(self):
        return self.index.count

    cdef double mean_width(self) noexcept:
        cdef double total = 0
        cdef int64_t n, step = 1 + self.index.count // 256
        for n in range(0, self.index.count, step):
            total += self.widths.at[self.types.at[n]]
        return max(1.0, total * step / max(self.index.count, step))

    cdef int type_list(self, const int* sites) except -1:
        cdef int[MAX_COLUMNS] types
        cdef int[MAX_AXES] code
        cdef TensorShape tensor = self.tensor
        cdef int n, number
        for n in range(tensor.columns):
            types[n] = self.catalog.type_of[sites[n]]
        number = self.type_lists.add(types)
        if number == self.widths.size:
            for n in range(tensor.axes):
                code[n] = 2 * tensor.range_of(self.catalog, n, types[tensor.column[n]]) + tensor.is_lower[n]
            self.widths.push(self.catalog.width(code, tensor.axes, tensor.charge))
        return number

    cdef inline bint is_coupled(self, const int* sites, bint of_stacks) noexcept:
        """Whether one term of H has all the open fragments, or all the stacks."""
        cdef int[MAX_COLUMNS] key
        cdef int m, n, value, count = 0
        for n in range(self.tensor.open):
            if self.tensor.is_stack[n] or not of_stacks:
                value, m = sites[n] if of_stacks else self.catalog.owner[sites[n]], count
                while m and key[m - 1] > value:
                    key[m], m = key[m - 1], m - 1
                key[m] = value
                count += 1
        return count < 2 or (<Index> self.coupled[count]).find(key) >= 0

    cdef inline int row(self, const int* sites) except -2:
        """The row of sites that ascend within each family; -1 if there can be none."""
        cdef int* slot = self.index.slot(sites)
        return slot[0] if slot[0] >= 0 or not self.takes_rows else self.new_row(slot, sites)

    cdef int new_row(self, int* slot, const int* sites) except -2:
        cdef const int* family = self.tensor.family
        cdef const int* owner = self.catalog.owner
        cdef int m, n
        for n in range(self.tensor.columns):
            for m in range(n):
                if family[m] == family[n] and owner[sites[m]] == owner[sites[n]]:
                    return -1
        if self.coupled is not None and not (self.is_coupled(sites, True) and self.is_coupled(sites, False)):
            return -1
        n = self.type_list(sites)
        if not self.widths.at[n]:
            return -1
        self.types.push(n)
        self.offset.push(-1)
        return self.index.add_at(slot, sites)

    cdef inline int64_t claim(self, int row) except -2:
        """The offset of a row, or -1 if it may have none."""
        if self.offset.at[row] < 0 and self.takes_claims:
            self.offset.at[row] = self.size
            self.size += self.widths.at[self.types.at[row]]
            require(self.size < <int64_t> 1 << 63 - TABLE_BITS, "elements")
        return self.offset.at[row]

    cdef inline bint is_filled(self, int row) noexcept:
        return self.is_given or self.offset.at[row] >= 0

    def add(self, size_t sites, int64_t count, size_t offsets):
        """Add rows; with the offset of each, unless that address is 0."""
        cdef int64_t n
        cdef int row
        for n in range(count):
            row = self.row(<const int*> sites + n * self.tensor.columns)
            if row >= 0 and offsets:
                self.offset.at[row] = (<const int64_t*> offsets)[n]

    def look_up(self, size_t sites, int64_t count, size_t offsets, bint claims):
        """Write each tuple's offset, or -1. Without `claims`, 0 stands for any row that exists."""
        cdef int64_t* found = <int64_t*> offsets
        cdef const int* key
        cdef int64_t n
        cdef int row
        for n in range(count):
            key = <const int*> sites + n * self.tensor.columns
            row = self.row(key) if claims else self.index.find(key)
            found[n] = -1 if row < 0 else self.claim(row) if claims else 0

    def forget(self):
        """Free the list of rows, once no step needs it."""
        self.index, self.types, self.offset = Index(self.tensor.columns), ints(0), longs(0)

    def claimed_rows(self):
        """The sites and the offset of each row, as bytes; -1 is the offset of one never claimed."""
        return (
            (<char*> self.index.keys.at)[: self.index.keys.size * sizeof(int)] if self.index.keys.size else b"",
            (<char*> self.offset.at)[: self.offset.size * sizeof(int64_t)] if self.offset.size else b"",
        )


@cython.final
cdef class Ownership:
    """Which process does the last step of a term: the one that has a chosen fragment of H."""
    cdef const int* is_mine
    cdef object array

    def __init__(self, array, size_t address):
        self.array, self.is_mine = array, <const int*> address

    cdef bint has(self, Rows rows, const int* sites) noexcept:
        """The choice among the open labels goes by their sum, which shares the work out evenly."""
        cdef int n, total = 0
        for n in range(rows.tensor.open):
            total += rows.catalog.owner[sites[n]]
        return self.is_mine[rows.catalog.owner[sites[total % rows.tensor.open]]]
