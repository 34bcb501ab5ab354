# A label is eight bytes that add one by one; it names a symmetry sector. Bit 7 is set where the
# number of fermions is odd. An axis is coded as 2 * (its range) + (1 if it counts negatively).

cdef inline uint64_t plus(uint64_t a, uint64_t b) noexcept:
    cdef uint64_t high = 0x8080808080808080ULL
    return ((a & ~high) + (b & ~high)) ^ ((a ^ b) & high)


cdef inline uint64_t negated(uint64_t a) noexcept:
    return plus(~a, 0x0101010101010101ULL)


cdef inline int table_number(int64_t place) noexcept:
    return place & ((1 << TABLE_BITS) - 1)


cdef enum:
    # A row has a list of its slots if it is short, or if its cells are too small to be loops.
    SHORT_ROW = 2048
    SMALL_CELL = 16
    # Longer rows have one too, unless their cells are large or the lists would rival the tensors.
    LARGE_CELL = 64
    LONG_ROW = 1 << 17
    MOST_LISTED = 1 << 24
    SORTED_PARITIES = 12  # axes by whose parities the states of a side are sorted

cdef struct Odometer:  # runs over the combinations of one sector on each axis, the last fastest
    int axes
    const int* code
    int digit[MAX_AXES]
    uint64_t total[MAX_AXES + 1]  # of the labels before each axis

cdef struct Request:  # what determines a slot table, in whole integers so that it can be a key
    uint64_t charge
    int axes, first  # the number of axes, and of those in the first dimension
    int side[2]
    int has_gauge  # the row follows the users' convention for the signs of amplitudes
    int is_listed  # every slot must be listed
    int code[MAX_AXES]  # of the stored axes
    uint32_t partners[MAX_AXES]  # bit b of partners[a]: a sign if the stored axes a and b are both odd
    unsigned char stored[MAX_AXES]  # for each axis of the matrices


@cython.final
cdef class Catalog:
    """The states of the sites, and every side and slot table that has been made from them.

    A range is a set of states or operators, as `first[range]` to `first[range + 1]` in `label` and
    `length`. Each site has a type, which gives the ranges of its operators and of its states.
    A row is stored as dense cells, one for each combination of sectors with the right total.
    If three states have the charges -1, +1 and +1, a row of t2 has the cells (-1, +1) and (+1, -1), of
    1 x 2 and 2 x 1 slots. As a matrix [u_a, u_b] it is two pieces, one for each charge of u_a.
    """
    cdef const int* first
    cdef const uint64_t* label
    cdef const int* length
    cdef const int* odd_reference
    cdef const int* type_of
    cdef const int* owner
    cdef const int* range_of  # [type, 0 for states or 1 for operators]
    cdef int fragments, sites
    cdef bint is_signed
    cdef readonly Arena arena
    cdef Index sectors
    cdef dict known_sides, known_tables, known_widths
    cdef Longs sides, tables
    cdef list combinations  # for each side: [combination of sectors, (its sector, its start there)]
    cdef int64_t listed, widest, longest_cell, scratch, members
    cdef object arrays

    def __init__(self, arrays, addresses, int fragments, bint is_signed):
        cdef size_t[7] at = addresses
        self.fragments, self.sites = fragments, len(arrays[6])
        self.first, self.label, self.length = <int*> at[0], <uint64_t*> at[1], <int*> at[2]
        self.odd_reference, self.range_of = <int*> at[3], <int*> at[4]
        self.type_of, self.owner = <int*> at[5], <int*> at[6]
        self.arrays, self.is_signed, self.arena, self.sectors = arrays, is_signed, Arena(), Index(2)
        self.known_sides, self.known_tables, self.known_widths = {}, {}, {}
        self.sides, self.tables, self.combinations = longs(0), longs(0), []

    def finish(self):
        """Forget what only the making of tables needs."""
        self.known_sides = self.known_tables = self.known_widths = self.combinations = None

    cdef inline int limit(self, bint is_stack) noexcept:
        return self.sites if is_stack else self.fragments

    cdef inline const SlotTable* table_at(self, int64_t place) noexcept:
        return <const SlotTable*> self.tables.at[table_number(place)]

    cdef inline int sector_count(self, int code) noexcept:
        return self.first[code // 2 + 1] - self.first[code // 2]

    cdef inline int entry(self, const Odometer* meter, int axis) noexcept:
        return self.first[meter.code[axis] // 2] + meter.digit[axis]

    cdef inline bint is_odd(self, const Odometer* meter, int axis) noexcept:
        return self.label[self.entry(meter, axis)] >> 7 & 1

    cdef inline void add_labels(self, Odometer* meter, int start) noexcept:
        cdef uint64_t label
        cdef int n
        for n in range(start, meter.axes):
            label = self.label[self.entry(meter, n)]
            meter.total[n + 1] = plus(meter.total[n], negated(label) if meter.code[n] & 1 else label)

    cdef bint start(self, Odometer* meter, const int* code, int axes, uint64_t total) except -1:
        """Whether there is a first combination."""
        cdef double count = 1
        cdef int n
        meter.axes, meter.code, meter.total[0] = axes, code, total
        for n in range(axes):
            meter.digit[n] = 0
            count *= self.sector_count(code[n])
        require(count < 2**31, "combinations of symmetry sectors")
        if count:
            self.add_labels(meter, 0)
        return count > 0

    cdef inline bint advance(self, Odometer* meter) noexcept:
        cdef int n
        for n in range(meter.axes - 1, -1, -1):
            meter.digit[n] += 1
            if meter.digit[n] < self.sector_count(meter.code[n]):
                self.add_labels(meter, n)
                return True
            meter.digit[n] = 0
        return False

    cdef inline double volume(self, const Odometer* meter) noexcept:
        cdef double size = 1
        cdef int n
        for n in range(meter.axes):
            size *= self.length[self.entry(meter, n)]
        return size

    cdef int width(self, const int* code, int axes, uint64_t charge) except -1:
        """The slots of a row with these axes."""
        cdef Odometer meter
        cdef double size = 0
        cdef bint more
        key = (<const char*> code)[: axes * sizeof(int)], charge
        if key not in self.known_widths:
            more = self.start(&meter, code, axes, 0)
            while more:
                if meter.total[axes] == charge:
                    size += self.volume(&meter)
                more = self.advance(&meter)
            require(size < 2**31, "states on one tuple of fragments")
            self.known_widths[key] = <int> size
        return self.known_widths[key]

    cdef int side(self, const int* code, int axes, uint64_t shift) except -1:
        """The number of a side. A state is in the sector of `shift` plus its labels."""
        key = (<const char*> code)[: axes * sizeof(int)], shift
        number = self.known_sides.get(key)
        if number is None:
            self.make_side(code, axes, shift)
            number = self.known_sides[key] = self.sides.size - 1
        return number

    cdef int make_side(self, const int* code, int axes, uint64_t shift) except -1:
        cdef Odometer meter
        cdef Longs order = longs(0), volumes = longs(0)
        cdef Ints sector = ints(0), count = ints(0)
        cdef int64_t n, combination, parities, number
        cdef bint more = self.start(&meter, code, axes, shift)
        while more:
            # States of equal parities stand together, so that signs are constant over long runs.
            parities = 0
            for n in range(min(axes, SORTED_PARITIES)):
                parities = 2 * parities + (self.is_odd(&meter, n))
            number = self.sectors.add(<int*> &meter.total[axes])
            require(number < 1 << 20, "symmetry sectors")
            order.push((number << SORTED_PARITIES | parities) << 31 | order.size)
            volumes.push(<int64_t> min(self.volume(&meter), 2.0**31))
            more = self.advance(&meter)
        sort_longs(order.at, order.size)
        cdef Ints where = ints(2 * order.size)
        for n in range(order.size):
            combination = low_half(order.at[n])
            number = order.at[n] >> 31 + SORTED_PARITIES
            if not n or number != sector.at[sector.size - 1]:
                sector.push(number)
                count.push(0)
            where.at[2 * combination] = count.size - 1
            where.at[2 * combination + 1] = count.at[count.size - 1]
            require(count.at[count.size - 1] + volumes.at[combination] < 1 << 29, "states on one tuple of fragments")
            count.at[count.size - 1] += volumes.at[combination]
        cdef Side new = Side(
            sectors=count.size,
            sector=<int*> self.arena.copy(sector.at, count.size * sizeof(int)),
            count=<int*> self.arena.copy(count.at, count.size * sizeof(int)),
        )
        self.sides.push(<int64_t> self.arena.copy(&new, sizeof(Side)))
        self.combinations.append(where)
        return 0

    cdef int table(self, const Request* request) except -1:
        """The number of a slot table."""
        key = (<const char*> request)[: sizeof(Request)]
        number = self.known_tables.get(key)
        if number is None:
            require(self.tables.size < 1 << TABLE_BITS, "kinds of tuples")
            self.tables.push(<int64_t> self.make_table(request))
            number = self.known_tables[key] = self.tables.size - 1
        return number

    cdef SlotTable* make_table(self, const Request* request) except NULL:
        cdef SlotTable* table = <SlotTable*> self.arena.take(sizeof(SlotTable))
        cdef Ints piece_of = self.add_pieces(table, request), cells = ints(0)
        cdef const int* where[2]
        cdef int[MAX_AXES] stride
        cdef Odometer meter
        cdef Cell cell
        cdef int n, axis, dimension, combination, start = 0
        where[0] = (<Ints> self.combinations[request.side[0]]).at
        where[1] = (<Ints> self.combinations[request.side[1]]).at
        table.axes[0], table.axes[1], table.cells = request.first, request.axes - request.first, 0
        cdef bint more = self.start(&meter, request.code, request.axes, 0)
        while more:
            if meter.total[request.axes] == request.charge:
                cell.start, cell.sign, n = start, self.sign(&meter, request) if self.is_signed else 1, 1
                for axis in range(request.axes - 1, -1, -1):
                    stride[axis] = n
                    n *= self.length[self.entry(&meter, axis)]
                start += n
                for dimension in range(2):
                    combination = 0
                    for n in range(dimension * request.first, request.axes if dimension else request.first):
                        axis = request.stored[n]
                        combination = combination * self.sector_count(request.code[axis]) + meter.digit[axis]
                    cell.corner[dimension] = where[dimension][2 * combination + 1]
                    if dimension == 0:
                        cell.piece = piece_of.at[where[0][2 * combination]]
                for n in range(<int> (sizeof(Cell) // sizeof(int))):
                    cells.push((<int*> &cell)[n])
                for n in range(request.axes):
                    cells.push(self.length[self.entry(&meter, request.stored[n])])
                    cells.push(stride[request.stored[n]])
                table.cells += 1
            more = self.advance(&meter)
        table.slot, table.sign, table.cell = NULL, NULL, cells.at
        if (request.is_listed or table.width < SMALL_CELL * table.cells or table.width <= SHORT_ROW
                or (table.width <= LONG_ROW and table.width < LARGE_CELL * table.cells
                    and self.listed < MOST_LISTED)):
            self.list_slots(table)
        else:
            table.cell = <int*> self.arena.copy(cells.at, cells.size * sizeof(int))
            for n in range(table.pieces):
                self.longest_cell = max(self.longest_cell, table.piece[n].count[0] + table.piece[n].count[1])
        return table

    cdef Ints add_pieces(self, SlotTable* table, const Request* request):
        """One for each sector that both sides have; returns the piece of each of the first's."""
        cdef const Side* a = <Side*> self.sides.at[request.side[0]]
        cdef const Side* b = <Side*> self.sides.at[request.side[1]]
        cdef Piece* piece = <Piece*> self.arena.take(min(a.sectors, b.sectors) * sizeof(Piece))
        cdef Ints piece_of = ints(a.sectors)
        cdef int m, n = 0
        table.piece, table.pieces, table.width = piece, 0, 0
        self.width(request.code, request.axes, request.charge)  # refuses a row that is too long
        for m in range(a.sectors):
            while n < b.sectors and b.sector[n] < a.sector[m]:
                n += 1
            if n < b.sectors and b.sector[n] == a.sector[m]:
                piece.sector, piece.start = a.sector[m], table.width
                piece.index[0], piece.index[1] = m, n
                piece.count[0], piece.count[1] = a.count[m], b.count[n]
                piece_of.at[m] = table.pieces
                table.width += a.count[m] * b.count[n]
                table.pieces += 1
                piece += 1
        return piece_of

    cdef int sign(self, const Odometer* meter, const Request* request) noexcept:
        """-1 for each of the request's pairs of axes that are both odd."""
        cdef int pairs = 0, odd_references = 0, a, b
        for a in range(request.axes):
            if self.is_odd(meter, a):
                for b in range(a + 1):
                    pairs += request.partners[a] >> b & self.is_odd(meter, b)
                # Users hold matrix elements, in which an excitation has passed the references before it.
                pairs += odd_references
            if request.has_gauge:
                odd_references += self.odd_reference[request.code[a] // 2]
        return -1 if pairs & 1 else 1

    cdef int list_slots(self, SlotTable* table) except -1:
        cdef int* slot = <int*> self.arena.take(<int64_t> table.width * sizeof(int))
        cdef double* sign = <double*> self.arena.take(<int64_t> table.width * sizeof(double)) if self.is_signed else NULL
        cdef const Cell* cell = <const Cell*> table.cell
        cdef const Piece* piece
        cdef const int* axis
        cdef Ints down = ints(0), across = ints(0)
        cdef int64_t n, i, j, at
        for n in range(table.cells):
            axis, piece = <const int*> (cell + 1), table.piece + cell.piece
            list_offsets(axis, table.axes[0], down)
            list_offsets(axis + 2 * table.axes[0], table.axes[1], across)
            for i in range(down.size):
                at = piece.start + (cell.corner[0] + i) * piece.count[1] + cell.corner[1]
                for j in range(across.size):
                    slot[at + j] = cell.start + down.at[i] + across.at[j]
                for j in range(across.size if sign else 0):
                    sign[at + j] = cell.sign
            cell = <const Cell*> (axis + 2 * (table.axes[0] + table.axes[1]))
        table.slot, table.sign, table.cell, table.cells = slot, sign, NULL, 0
        self.listed += table.width
        self.widest = max(self.widest, table.width)
        return 0


cdef int list_offsets(const int* axis, int axes, Ints offsets) except -1:
    cdef int count = 1, n
    for n in range(axes):
        count *= axis[2 * n]
    offsets.resize(count)
    return spread(axis, axes, offsets.at)
