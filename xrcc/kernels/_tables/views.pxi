@cython.final
cdef class View:
    """A tensor as a sparse matrix between the keys of two dimensions of a step.

    Each row of the tensor gives an entry for each of the `orders` in which the step reads it. So
    t2[x_a u_c] has the row (3, 7) under the first key (3,) with the second (7,), and the other way round.
    """
    cdef Index first, second
    cdef Longs start, orders  # `start` says where the entries of each first key begin
    cdef Ints other, row, order  # of each entry

    def __init__(self, Rows rows, tuple first, tuple second, tuple orders, bint takes_all,
                 Ownership ownership):
        """A key lists 2 * (a column of the access) + (1 for its site, 0 for its fragment)."""
        cdef int[2][MAX_KEY] spec
        cdef int[MAX_KEY] key
        cdef int[MAX_KEY] value
        cdef const int* sites
        cdef const int* owner = rows.catalog.owner
        cdef Ints found = ints(0), used = ints(0)
        cdef Index index
        cdef int64_t n, at, entry = 0
        cdef int row, order, side, m
        self.first, self.second, self.orders = Index(len(first)), Index(len(second)), longs(0)
        for m in range(len(first)):
            spec[0][m] = first[m]
        for m in range(len(second)):
            spec[1][m] = second[m]
        for code in orders:
            self.orders.push(<int64_t> <uint64_t> code)
        for row in range(rows.index.count):
            if (takes_all or rows.is_filled(row)) and (ownership is None or ownership.has(rows, rows.index.key(row))):
                used.push(row)
        for side in range(2):
            index = self.second if side else self.first
            for m in range(index.width):
                key[m] = rows.catalog.limit(spec[side][m] & 1)
            index.set_limits(key, used.size * self.orders.size)
        found.resize(2 * used.size * self.orders.size)
        for n in range(used.size):
            sites = rows.index.key(used.at[n])
            for order in range(self.orders.size):
                for m in range(rows.tensor.columns):
                    at = 2 * nibble(self.orders.at[order], m)
                    value[at], value[at + 1] = owner[sites[m]], sites[m]
                found.at[2 * entry] = self.first.add(picked(key, spec[0], self.first.width, value))
                found.at[2 * entry + 1] = self.second.add(picked(key, spec[1], self.second.width, value))
                entry += 1
        self.start = longs(self.first.count + 2)
        self.other, self.row, self.order = ints(entry), ints(entry), ints(entry)
        for n in range(entry):
            self.start.at[found.at[2 * n] + 2] += 1
        for n in range(self.first.count):
            self.start.at[n + 2] += self.start.at[n + 1]
        entry = 0
        for n in range(used.size):
            for order in range(self.orders.size):
                at = self.start.at[found.at[2 * entry] + 1]
                self.start.at[found.at[2 * entry] + 1] += 1
                self.other.at[at], self.row.at[at], self.order.at[at] = found.at[2 * entry + 1], used.at[n], order
                entry += 1

    def __len__(self):
        return self.other.size


cdef inline const int* picked(int* key, const int* spec, int width, const int* value) noexcept:
    cdef int n
    for n in range(width):
        key[n] = value[spec[n]]
    return key


@cython.final
cdef class Pattern:
    """Where x[a, b] y[b, c] is not zero, one a at a time, and the rows of the third operand there.

    With left and right as x and y, those are the rows of the target that can be filled. With the
    target and right, they are the rows of left that something reads.
    """
    cdef View x, y
    cdef Rows rows
    cdef Ints inner  # y's number for each of x's keys b, or -1
    cdef Ints batch_of, batch_size  # the batch of each a, and how many keys c a batch has
    cdef Ints seen, reached
    cdef int source[MAX_COLUMNS]  # for each column: 2 * (its place in a key) + (0 for a, 1 for c)
    cdef uint64_t order
    cdef Longs taken  # with up to 64 fragments: a bit for each that c puts into the closed labels
    cdef uint64_t own
    cdef int a

    def __init__(self, StepShape step, int operand, int first, int second, View x, View y, Rows rows,
                 bint has_few_fragments):
        """The operand has the keys of x in its dimension `first`, and those of y in `second`."""
        cdef Index batches = Index(step.batch)
        cdef int n, m, code, side, dimension
        self.x, self.y, self.rows = x, y, rows
        self.inner, self.batch_of, self.batch_size = ints(x.second.count), ints(x.first.count), ints(0)
        self.seen, self.reached = ints(y.second.count, -1), ints(y.second.count)
        for n in range(x.second.count):
            self.inner.at[n] = y.first.find(x.second.key(n))
        for n in range(y.second.count):
            m = batches.add(y.second.key(n))
            if m == self.batch_size.size:
                self.batch_size.push(0)
            self.batch_size.at[m] += 1
        for n in range(x.first.count):
            self.batch_of.at[n] = batches.find(x.first.key(n))
        for n in range(rows.tensor.columns):
            code = 2 * step.label[operand][n] + rows.tensor.is_stack[n]
            for side in range(1, -1, -1):
                dimension = second if side else first
                for m in range(step.keys[dimension]):
                    if step.key[dimension][m] == code:
                        self.source[n] = 2 * m + side
        self.taken = longs(y.second.count if has_few_fragments else 0)
        for n in range(self.taken.size):
            self.taken.at[n] = self.closed_bits(y.second.key(n), 1)

    cdef uint64_t closed_bits(self, const int* key, int side) noexcept:
        cdef uint64_t bits = 0
        cdef int n
        for n in range(self.rows.tensor.open, self.rows.tensor.columns):
            if self.source[n] & 1 == side:
                bits |= <uint64_t> 1 << key[self.source[n] // 2]
        return bits

    cdef int reach(self, int a) noexcept:
        """List in `reached` the keys c that a meets, and return how many they are."""
        cdef View x = self.x, y = self.y
        cdef int64_t n, m
        cdef int b, c, count = 0
        if self.batch_of.at[a] < 0:
            return 0
        self.a = a
        self.own = self.closed_bits(x.first.key(a), 0) if self.taken.size else 0
        for n in range(x.start.at[a], x.start.at[a + 1]):
            b = self.inner.at[x.other.at[n]]
            if b < 0:
                continue
            for m in range(y.start.at[b], y.start.at[b + 1]):
                c = y.other.at[m]
                if self.seen.at[c] != a:
                    self.seen.at[c] = a
                    self.reached.at[count] = c
                    count += 1
            if count == self.batch_size.at[self.batch_of.at[a]]:
                break
        return count

    cdef int row(self, int c, Ownership ownership) except -2:
        """The row at the last a and this c, or -1. `order` is then that of its columns."""
        cdef int[MAX_COLUMNS] sites
        cdef const int* key[2]
        cdef int n
        if self.own and self.own & self.taken.at[c]:
            return -1
        key[0], key[1] = self.x.first.key(self.a), self.y.second.key(c)
        for n in range(self.rows.tensor.columns):
            sites[n] = key[self.source[n] & 1][self.source[n] // 2]
        self.order = self.rows.tensor.sort(sites)
        if ownership is not None and not ownership.has(self.rows, sites):
            return -1
        return self.rows.row(sites)

    def list_rows(self, Ownership ownership):
        """Add every row that is met, without room."""
        cdef int a, n
        for a in range(self.x.first.count):
            PyErr_CheckSignals()
            for n in range(self.reach(a)):
                self.row(self.reached.at[n], ownership)


def key_columns(StepShape step, int operand, int dimension):
    """A dimension's key in terms of an operand's columns, as a View takes it."""
    return tuple([
        2 * step.find_column(operand, step.key[dimension][n] // 2) + (step.key[dimension][n] & 1)
        for n in range(step.keys[dimension])
    ])
