cdef enum:
    # A product lists each multiplication if its rows are this short: for packed matrices by the
    # product of the three widths, and otherwise by each.
    TINY_PRODUCT = 20
    TINY_ROW = 2
    TRIPLES_PER_ROW = 5  # but no more of them than this, so that the list does not outgrow the tensors
    PAGE_BITS = 10  # meetings are sorted by offsets without so many bits
    WORTH_THREADS = 30000  # nanoseconds


@cython.final
cdef class Join:
    """The rows that meet in one product. It claims them, and writes the `Product`.

    Keys i are numbered as in the left view, and k and j as in the right one.
    """
    cdef Catalog catalog
    cdef StepShape step
    cdef Pattern pattern
    cdef View left, right
    cdef tuple rows
    cdef Index known  # (operand, order, type list), numbering `tables`
    cdef Ints tables, other  # `other` is the j of each entry of the target
    cdef Longs start, place  # the entries of the target, by i
    cdef int last_key[4]
    cdef int last_table
    cdef double width[3]
    cdef readonly double cost  # roughly, in nanoseconds
    cdef Product* product

    def __init__(self, StepShape step, Pattern pattern, tuple rows):
        cdef Rows target = rows[TARGET]
        cdef int64_t offset
        cdef int i, n, j, row
        self.catalog, self.step, self.pattern, self.rows = target.catalog, step, pattern, rows
        self.left, self.right, self.last_key[0] = pattern.x, pattern.y, -1
        self.known, self.tables, self.other = Index(4), ints(0), ints(0)
        self.start, self.place = longs(1), longs(0)
        for i in range(self.left.first.count):
            PyErr_CheckSignals()
            for n in range(pattern.reach(i)):
                j = pattern.reached.at[n]
                row = pattern.row(j, None)
                offset = target.claim(row) if row >= 0 else -1
                if offset >= 0:
                    self.other.push(j)
                    self.place.push(offset << TABLE_BITS | self.table(TARGET, target, row, pattern.order))
            self.start.push(self.other.size)
        for n in range(3):
            self.width[n] = (<Rows> rows[n]).mean_width()

    cdef inline int table(self, int operand, Rows rows, int row, uint64_t order) except -1:
        cdef int* key = self.last_key
        if key[0] != operand or key[1] != rows.types.at[row] or (<uint64_t*> (key + 2))[0] != order:
            key[0], key[1], (<uint64_t*> (key + 2))[0] = operand, rows.types.at[row], order
            self.last_table = self.find_table(operand, rows, order)
        return self.last_table

    cdef int find_table(self, int operand, Rows rows, uint64_t order) except -1:
        cdef int[MAX_LABELS] type_of_label
        cdef int n, number = self.known.add(self.last_key)
        if number == self.tables.size:
            for n in range(rows.tensor.columns):
                type_of_label[self.step.label[operand][nibble(order, n)]] = rows.type_lists.key(self.last_key[1])[n]
            self.tables.push(self.step.table(self.catalog, operand, order, type_of_label, not self.step.is_packed))
        return self.tables.at[number]

    cdef inline int64_t place_of(self, int operand, View view, int64_t entry) except -1:
        """Claims an entry of the left or the right operand."""
        cdef Rows rows = <Rows> self.rows[operand]
        cdef int row = view.row.at[entry]
        return rows.claim(row) << TABLE_BITS | self.table(operand, rows, row, view.orders.at[view.order.at[entry]])

    def address(self, int threads):
        """That of the `Product`, or 0 if no rows meet."""
        cdef int n
        if not self.other.size:
            return 0
        self.product = <Product*> self.catalog.arena.take(sizeof(Product))
        memset(self.product, 0, sizeof(Product))
        for n in range(3):
            self.product.tensor[n] = (<Rows> self.rows[n]).tensor.number
        if self.step.is_packed:
            is_tiny = self.width[0] * self.width[1] * self.width[2] <= TINY_PRODUCT
        else:
            is_tiny = max(self.width[0], self.width[1], self.width[2]) <= TINY_ROW
        if not (is_tiny and self.list_triples()):
            self.cost = Bands(self).fill(self.product, threads) if self.step.is_packed else self.list_meetings()
        self.product.is_large = self.cost > WORTH_THREADS
        return <size_t> self.product if self.product.bands or self.product.meetings or self.product.triples else 0

    cdef Longs meeting_places(self, int64_t most):
        """The places of each three rows that meet, by those of H; None if there are over `most`."""
        cdef View left = self.left, right = self.right
        cdef Longs entry_of = longs(right.second.count, -1), of_right = longs(right.other.size, -1)
        cdef Longs places = longs(0)
        cdef int64_t n, m, entry, of_left
        cdef int i, k
        for i in range(left.first.count):
            if self.start.at[i] == self.start.at[i + 1]:
                continue
            for n in range(self.start.at[i], self.start.at[i + 1]):
                entry_of.at[self.other.at[n]] = n
            for n in range(left.start.at[i], left.start.at[i + 1]):
                k, of_left = self.pattern.inner.at[left.other.at[n]], -1
                for m in range(right.start.at[k] if k >= 0 else 0, right.start.at[k + 1]):
                    entry = entry_of.at[right.other.at[m]]
                    if entry < self.start.at[i]:  # the target has no row there
                        continue
                    if of_left < 0:
                        of_left = self.place_of(LEFT, left, n)
                    if of_right.at[m] < 0:
                        of_right.at[m] = self.place_of(RIGHT, right, m)
                    places.push(self.place.at[entry])
                    places.push(of_left)
                    places.push(of_right.at[m])
            if places.size // 3 > most:
                return None
        return places

    cdef double list_meetings(self) except -1:
        """Give the product its meetings, and return their cost."""
        cdef Longs places = self.meeting_places(<int64_t> 1 << 62)
        cdef Sectors sectors = Sectors(self.catalog)
        cdef Meeting* meeting = <Meeting*> self.catalog.arena.take(places.size // 3 * sizeof(Meeting))
        cdef int[3] tables
        cdef Longs order = self.in_memory_order(places)
        cdef int64_t n, m
        cdef double cost = 0
        self.product.meeting = meeting
        for n in order.at[:order.size]:
            for m in range(3):
                meeting.row[m], tables[m] = places.at[n + m] >> TABLE_BITS, places.at[n + m] & ((1 << TABLE_BITS) - 1)
            meeting.step = sectors.find(tables)
            if meeting.step.sectors:
                cost += multiplications(meeting.step)
                meeting += 1
        self.product.meetings = meeting - self.product.meeting
        return cost

    cdef Longs in_memory_order(self, Longs places):
        """Where each three places start, in the order that goes through the largest tensor once."""
        cdef int operand, largest = 0, shift = TABLE_BITS + PAGE_BITS
        cdef int64_t n, page
        for operand in range(3):
            if (<Rows> self.rows[operand]).size > (<Rows> self.rows[largest]).size:
                largest = operand
        cdef Longs start = longs(((<Rows> self.rows[largest]).size >> PAGE_BITS) + 2), order = longs(places.size // 3)
        for n in range(0, places.size, 3):
            start.at[(places.at[n + largest] >> shift) + 1] += 1
        for n in range(1, start.size):
            start.at[n] += start.at[n - 1]
        for n in range(0, places.size, 3):
            page = places.at[n + largest] >> shift
            order.at[start.at[page]] = n
            start.at[page] += 1
        return order

    cdef bint list_triples(self) except -1:
        """List each multiplication, unless they are many more than the rows."""
        cdef int64_t n, most = 1000 + TRIPLES_PER_ROW * (self.left.other.size + self.right.other.size + self.other.size)
        cdef Longs places = self.meeting_places(most)
        cdef Ints triples = ints(0)
        if places is None:
            return False
        for n in range(0, places.size, 3):
            if not self.add_triples(triples, places.at + n) or triples.size // 3 > most:
                return False
        self.keep_triples(<Triple*> triples.at, triples.size // 3)
        return True

    cdef bint add_triples(self, Ints triples, const int64_t* place) except -1:
        """Those of one row of each operand; False if they cannot be listed."""
        cdef const SlotTable* table[3]
        cdef const Piece* piece[3]
        cdef int[3] at
        cdef int n, m, i, j, k
        cdef uint32_t sign
        for n in range(3):
            table[n] = self.catalog.table_at(place[n])
            if not table[n].slot or (place[n] >> TABLE_BITS) + table[n].width >= <int64_t> 1 << 31:
                return False
        for n in range(table[LEFT].pieces):
            piece[LEFT] = table[LEFT].piece + n
            piece[RIGHT] = piece_in(table[RIGHT], piece[LEFT].sector)
            if not piece[RIGHT]:
                continue
            piece[TARGET] = piece_in(table[TARGET], piece[LEFT].sector)
            for i in range(piece[LEFT].count[0]):
                for k in range(piece[LEFT].count[1]):
                    for j in range(piece[RIGHT].count[1]):
                        at[TARGET] = piece[TARGET].start + i * piece[TARGET].count[1] + j
                        at[LEFT] = piece[LEFT].start + i * piece[LEFT].count[1] + k
                        at[RIGHT] = piece[RIGHT].start + k * piece[RIGHT].count[1] + j
                        sign = table[0].sign != NULL and table[0].sign[at[0]] * table[1].sign[at[1]] * table[2].sign[at[2]] < 0
                        for m in range(3):
                            triples.push(<uint32_t> (place[m] >> TABLE_BITS) + table[m].slot[at[m]] | (0 if m else sign << 31))
        return True

    cdef int keep_triples(self, const Triple* triple, int64_t count) except -1:
        cdef Triple* bounds = <Triple*> self.catalog.arena.take((count // STRETCH + 1) * 2 * sizeof(Triple))
        cdef Triple* low
        cdef uint32_t at
        cdef int64_t n, m
        for n in range(count):
            low = bounds + 2 * (n // STRETCH)
            for m in range(3):
                at = triple[n].at[m] & 0x7FFFFFFF
                low[0].at[m] = min(low[0].at[m], at) if n % STRETCH else at
                low[1].at[m] = max(low[1].at[m], at) if n % STRETCH else at
        self.product.triples, self.product.bounds, self.cost = count, bounds, 1.5 * count
        self.product.triple = <Triple*> self.catalog.arena.copy(triple, count * sizeof(Triple))
        return 0
