cdef enum:
    TILED = 24  # multiplications in a sector, from which on register tiles beat the plain nest
    SECTOR_TIME = 8  # the start of a sector's loops costs as much as so many multiplications


@cython.final
cdef class Sectors:
    """What the inner loops of a step run over, for each three slot tables that have met."""
    cdef Catalog catalog
    cdef Index known
    cdef Longs made  # the address of a Contraction for each of `known`

    def __init__(self, Catalog catalog):
        self.catalog, self.known, self.made = catalog, Index(3), longs(0)

    cdef const Contraction* find(self, const int* tables) except NULL:
        """One that has its sectors, and nothing else."""
        cdef int number = self.known.add(tables)
        if number == self.made.size:
            self.made.push(<int64_t> self.make(tables))
        return <const Contraction*> self.made.at[number]

    cdef Contraction* make(self, const int* tables) except NULL:
        cdef Contraction* step = <Contraction*> self.catalog.arena.take(sizeof(Contraction))
        cdef const SlotTable* table[3]
        cdef const Piece* piece[3]
        cdef Longs sectors = longs(0)
        cdef int n, m
        for n in range(3):
            table[n] = self.catalog.table_at(tables[n])
        for n in range(table[LEFT].pieces):
            for m in range(3):
                piece[m] = piece_in(table[m], table[LEFT].piece[n].sector)
            if piece[RIGHT]:
                add_parts(sectors, table, piece)
        memset(step, 0, sizeof(Contraction))
        step.sectors = 8 * sectors.size // sizeof(Sector)
        step.sector = <Sector*> self.catalog.arena.copy(sectors.at, 8 * sectors.size)
        return step


cdef int add_parts(Longs sectors, const SlotTable** table, const Piece** piece) except -1:
    """Append one sector, cut into the parts within which the sign does not change."""
    cdef int[3] length = [piece[LEFT].count[0], piece[RIGHT].count[0], piece[RIGHT].count[1]]
    cdef int[3] start, stop
    stop[I] = 0
    while stop[I] < length[I]:
        start[I], stop[I], stop[J] = stop[I], end_of_sign(table, piece, I, stop[I], length), 0
        while stop[J] < length[J]:
            start[J], stop[J], stop[K] = stop[J], end_of_sign(table, piece, J, stop[J], length), 0
            while stop[K] < length[K]:
                start[K], stop[K] = stop[K], end_of_sign(table, piece, K, stop[K], length)
                sectors.resize(sectors.size + sizeof(Sector) // 8)
                (<Sector*> (sectors.at + sectors.size) - 1)[0] = Sector(
                    ni=stop[I] - start[I], nk=stop[K] - start[K], nj=stop[J] - start[J],
                    is_large=<double> (stop[I] - start[I]) * (stop[K] - start[K]) * (stop[J] - start[J]) >= TILED,
                    sign=sign_at(table, piece, start),
                    target=table[TARGET].slot + corner(piece, TARGET, start), target_step=length[J],
                    left=table[LEFT].slot + corner(piece, LEFT, start), left_step=length[K],
                    right=table[RIGHT].slot + corner(piece, RIGHT, start), right_step=length[J],
                )
    return 0


cdef double multiplications(const Contraction* step) noexcept:
    cdef double count = 0
    cdef int64_t n
    for n in range(step.sectors):
        count += <double> step.sector[n].ni * step.sector[n].nk * step.sector[n].nj
    return count


cdef inline const Piece* piece_in(const SlotTable* table, int sector) noexcept:
    cdef int n
    for n in range(table.pieces):
        if table.piece[n].sector == sector:
            return table.piece + n
    return NULL


cdef inline int corner(const Piece** piece, int operand, const int* at) noexcept:
    """Where an operand's slot table has its element at these i, k and j."""
    return piece[operand].start + at[first_dimension(operand)] * piece[operand].count[1] + at[second_dimension(operand)]


cdef inline double sign_at(const SlotTable** table, const Piece** piece, const int* at) noexcept:
    if not table[0].sign:
        return 1
    return table[0].sign[corner(piece, 0, at)] * table[1].sign[corner(piece, 1, at)] * table[2].sign[corner(piece, 2, at)]


cdef int end_of_sign(const SlotTable** table, const Piece** piece, int dimension, int start,
                     const int* length) noexcept:
    """How far from `start` a dimension goes before the sign of some multiplication changes."""
    cdef int[3] at, first
    cdef int stop, other, n
    if not table[0].sign:
        return length[dimension]
    # The sign is f(i, k) g(k, j) h(i, j), so it is enough to vary one other dimension at a time.
    for stop in range(start + 1, length[dimension]):
        for other in range(3):
            at[0] = at[1] = at[2] = first[0] = first[1] = first[2] = 0
            at[dimension], first[dimension] = stop, start
            for n in range(length[other] if other != dimension else 0):
                at[other] = first[other] = n
                if sign_at(table, piece, at) != sign_at(table, piece, first):
                    return stop
    return length[dimension]
