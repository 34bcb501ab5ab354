cdef enum:
    # A product lists each multiplication if its rows are this short: for packed matrices by the
    # product of the three widths, and otherwise by each.
    TINY_PRODUCT = 20
    TINY_ROW = 2
    TRIPLES_PER_ROW = 5  # but no more of them than this, so that the list does not outgrow the tensors
    PAGE_BITS = 10  # meetings are sorted by offsets without so many bits
    FEW_TRIPLES = 1000  # are always allowed
    WORTH_THREADS = 30000  # nanoseconds

cdef double TRIPLE_TIME = 1.5  # nanoseconds


@cython.final
cdef class Join:
    """The rows that meet in one product. It claims them, and writes the `Product`.

    Tuples i are numbered as in the left view, and k and j as in the right one. The target is a sparse
    matrix too: entries start[i] to start[i + 1] have the columns `other`, and their rows at `place`.
    """
    cdef Catalog catalog
    cdef StepShape step
    cdef Pattern pattern
    cdef View left, right
    cdef tuple rows
    cdef Index known  # (operand, order, type list), numbering `tables`
    cdef Ints tables, other
    cdef Longs start, place
    cdef int last_key[4]
    cdef int last_table
    cdef double width[3]
    cdef readonly double cost  # roughly, in nanoseconds
    cdef readonly double multiplications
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
        """The slot table of a row; most often it is that of the one before."""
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
            self.list_bands(threads) if self.step.is_packed else self.list_meetings()
        self.product.is_large = self.cost > WORTH_THREADS
        return <size_t> self.product if self.product.bands or self.product.meetings or self.product.triples else 0

    cdef int list_bands(self, int threads) except -1:
        cdef Bands bands = Bands(self)
        cdef Panels panels = Panels(self)
        bands.find()
        panels.fill(self.product, <Band*> bands.places.made.at, 8 * bands.places.made.size // sizeof(Band), threads)
        self.cost, self.multiplications = panels.cost, panels.multiplications
        return 0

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

    cdef int list_meetings(self) except -1:
        cdef Longs places = self.meeting_places(<int64_t> 1 << 62)
        cdef Sectors sectors = Sectors(self.catalog)
        cdef Meeting* meeting = <Meeting*> self.catalog.arena.take(places.size // 3 * sizeof(Meeting))
        cdef int[3] tables
        cdef Longs order = self.in_memory_order(places)
        cdef int64_t n, m
        self.product.meeting = meeting
        for n in order.at[:order.size]:
            for m in range(3):
                meeting.row[m], tables[m] = places.at[n + m] >> TABLE_BITS, table_number(places.at[n + m])
            meeting.step = sectors.find(tables)
            if meeting.step.sectors:
                self.multiplications += multiplications(meeting.step)
                self.cost += SECTOR_TIME * meeting.step.sectors
                meeting += 1
        self.product.meetings = meeting - self.product.meeting
        self.cost += self.multiplications
        return 0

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
        cdef int64_t n, most = FEW_TRIPLES + TRIPLES_PER_ROW * (self.left.other.size + self.right.other.size + self.other.size)
        cdef Longs places = self.meeting_places(most)
        cdef Sectors sectors = Sectors(self.catalog)
        cdef Ints triples = ints(0)
        if places is None:
            return False
        for n in range(0, places.size, 3):
            if not self.add_triples(triples, sectors, places.at + n) or triples.size // 3 > most:
                return False
        self.keep_triples(<Triple*> triples.at, triples.size // 3)
        return True

    cdef inline bint add_triples(self, Ints triples, Sectors sectors, const int64_t* place) except -1:
        """Those of one row of each operand; False if they cannot be listed."""
        cdef const SlotTable* table
        cdef const Sector* sector
        cdef int[3] tables
        cdef uint32_t[3] row
        cdef int n, i, j, k
        for n in range(3):
            table, tables[n], row[n] = self.catalog.table_at(place[n]), table_number(place[n]), place[n] >> TABLE_BITS
            if not table.slot or (place[n] >> TABLE_BITS) + table.width >= <int64_t> 1 << 31:
                return False
        cdef const Contraction* step = sectors.find(tables)
        for sector in step.sector[:step.sectors]:
            for i in range(sector.ni):
                for k in range(sector.nk):
                    for j in range(sector.nj):
                        triples.push(row[TARGET] + sector.target[i * sector.target_step + j] | <uint32_t> (sector.sign < 0) << 31)
                        triples.push(row[LEFT] + sector.left[i * sector.left_step + k])
                        triples.push(row[RIGHT] + sector.right[k * sector.right_step + j])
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
        self.product.triples, self.product.bounds = count, bounds
        self.multiplications, self.cost = count, TRIPLE_TIME * count
        self.product.triple = <Triple*> self.catalog.arena.copy(triple, count * sizeof(Triple))
        return 0
