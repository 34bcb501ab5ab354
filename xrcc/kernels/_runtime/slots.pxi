# Copies one row of a tensor, or four, to or from the packed matrices, with the signs of its slots.
# `adds` says which way: False packs a row, and True adds the matrices to it.

cdef enum:
    SHORT = 32  # slots of a row that is moved by a route, and not through the buffer

cdef struct Spot:  # the row and the column of the matrices at which a tensor's row lies
    const Run* slow
    const Run* fast
    int slow_lane, fast_lane

cdef struct Walk:  # over one piece, a line of the matrix at a time
    double* corner
    int64_t stride, height, width
    int64_t start, down, across  # in the slot table

cdef struct Route:  # where each slot of four short rows goes; the next four with this table follow
    const SlotTable* table
    const Run* fast  # the run that it now leads to
    int length
    int slot[SHORT]
    int advance[SHORT]
    double sign[SHORT]
    lanes* element[SHORT]


cdef inline Walk walk_over(const Packed* x, const Piece* piece, const Spot* spot) noexcept nogil:
    """The piece's sector must have a matrix."""
    cdef int64_t turned = x.turned, stride = x.stride[piece.sector]
    cdef int64_t height = piece.count[turned], width = piece.count[1 - turned]
    return Walk(
        corner=(x.matrix[piece.sector] + (spot.slow.offset[piece.index[turned]] + spot.slow_lane) * stride
                + spot.fast.offset[piece.index[1 - turned]]),
        stride=spot.slow.lanes * stride, height=height, width=width,
        start=piece.start, down=1 if turned else width, across=height if turned else 1,
    )


cdef void find_route(Route* route, const Packed* x, const SlotTable* table, const Spot* spot) noexcept nogil:
    cdef const Piece* piece
    cdef int i, j, at, n = 0
    cdef Walk walk
    for piece in table.piece[:table.pieces]:
        if x.matrix[piece.sector]:
            walk = walk_over(x, piece, spot)
            for i in range(walk.height):
                for j in range(walk.width):
                    at = walk.start + i * walk.down + j * walk.across
                    route.slot[n], route.sign[n] = table.slot[at], table.sign[at] if table.sign else 1
                    route.element[n], route.advance[n] = <lanes*> (walk.corner + i * walk.stride) + j, walk.width
                    n += 1
    route.table, route.fast, route.length = table, spot.fast, n


cdef inline inlined follow(Route* route, Row a, Row b, Row c, Row d, bint adds) noexcept nogil:
    cdef double* element
    cdef int64_t n, slot
    cdef double sign
    for n in range(route.length):
        slot, sign, element = route.slot[n], route.sign[n], <double*> route.element[n]
        route.element[n] += route.advance[n]
        if adds:
            a[slot] += sign * element[0]
            b[slot] += sign * element[1]
            c[slot] += sign * element[2]
            d[slot] += sign * element[3]
        else:
            (<lanes*> element)[0] = sign * four(a[slot], b[slot], c[slot], d[slot])
    route.fast += 1


cdef bint pack_four(const Packed* x, const Frame* frame, const Spot* spot, int64_t a, int64_t b,
                    int64_t c, int64_t d) noexcept nogil:
    cdef bint done
    move_four(x, frame, spot, a, b, c, d, False, &done)
    return done


cdef bint unpack_four(const Packed* x, const Frame* frame, const Spot* spot, int64_t a, int64_t b,
                      int64_t c, int64_t d) noexcept nogil:
    cdef bint done
    move_four(x, frame, spot, a, b, c, d, True, &done)
    return done


cdef inline inlined move_four(const Packed* x, const Frame* frame, const Spot* spot, int64_t a, int64_t b,
                              int64_t c, int64_t d, bint adds, bint* done) noexcept nogil:
    """The rows at four places, whose elements lie side by side in the matrices; not if they have cells."""
    cdef const SlotTable* tables[LANES]
    cdef double* rows[LANES]
    cdef int64_t[LANES] place = [a, b, c, d]
    cdef const SlotTable* table = table_at(frame, max(a, b, c, d))
    cdef int k
    done[0] = True
    for k in range(LANES):
        tables[k], rows[k] = table_at(frame, place[k]) if place[k] >= 0 else table, row_at(x, frame, place[k], adds)
        done[0] &= tables[k].slot != NULL
    if not done[0]:
        return
    if table.width <= BUFFER and are_alike(a, b, c, d, max(a, b, c, d)):
        if table.sign:
            move_buffered(x, table, rows, spot, True, adds)
        else:
            move_buffered(x, table, rows, spot, False, adds)
    elif table.sign:
        move_singly(x, tables, rows, spot, True, adds)
    else:
        move_singly(x, tables, rows, spot, False, adds)


cdef inline inlined move_buffered(const Packed* x, const SlotTable* table, double** rows, const Spot* spot,
                                  bint has_signs, bint adds) noexcept nogil:
    """Rows with one table: the buffer has them slot by slot, so each element of it moves whole."""
    cdef lanes* buffer = x.buffer
    cdef const int* slot = table.slot
    cdef const double* sign = table.sign
    cdef const Piece* piece
    cdef lanes* element
    cdef int64_t i, j, at
    cdef Walk walk
    if not adds:
        interleave(buffer, <const double**> rows, table.width)
    for piece in table.piece[:table.pieces]:
        if not x.matrix[piece.sector]:
            for at in range(piece.start, piece.start + adds * piece.count[0] * piece.count[1]):
                buffer[slot[at]] = ZERO
            continue
        walk = walk_over(x, piece, spot)
        for i in range(walk.height):
            at, element = walk.start + i * walk.down, <lanes*> (walk.corner + i * walk.stride)
            for j in range(walk.width):
                if adds and has_signs:
                    buffer[slot[at]] = sign[at] * element[j]
                elif adds:
                    buffer[slot[at]] = element[j]
                elif has_signs:
                    element[j] = sign[at] * buffer[slot[at]]
                else:
                    element[j] = buffer[slot[at]]
                at += walk.across
    if adds:
        add_apart(rows, buffer, table.width)


cdef inline inlined move_singly(const Packed* x, const SlotTable** tables, double** rows, const Spot* spot,
                                bint has_signs, bint adds) noexcept nogil:
    """Each of the rows by its own slots. All four tables have the same pieces."""
    cdef Row a = rows[0], b = rows[1], c = rows[2], d = rows[3]
    cdef const int* slot_a = tables[0].slot
    cdef const int* slot_b = tables[1].slot
    cdef const int* slot_c = tables[2].slot
    cdef const int* slot_d = tables[3].slot
    cdef double sign_a = 1, sign_b = 1, sign_c = 1, sign_d = 1
    cdef const Piece* piece
    cdef double* element
    cdef int64_t i, j, at
    cdef Walk walk
    for piece in tables[0].piece[:tables[0].pieces]:
        if not x.matrix[piece.sector]:
            continue
        walk = walk_over(x, piece, spot)
        for i in range(walk.height):
            at, element = walk.start + i * walk.down, walk.corner + i * walk.stride
            for j in range(walk.width):
                if has_signs:
                    sign_a, sign_b = tables[0].sign[at], tables[1].sign[at]
                    sign_c, sign_d = tables[2].sign[at], tables[3].sign[at]
                if adds:
                    a[slot_a[at]] += sign_a * element[0]
                    b[slot_b[at]] += sign_b * element[1]
                    c[slot_c[at]] += sign_c * element[2]
                    d[slot_d[at]] += sign_d * element[3]
                else:
                    (<lanes*> element)[0] = (four(sign_a, sign_b, sign_c, sign_d)
                                             * four(a[slot_a[at]], b[slot_b[at]], c[slot_c[at]], d[slot_d[at]]))
                at += walk.across
                element += LANES


cdef void pack_one(const Packed* x, const SlotTable* table, double* row, const Spot* spot) noexcept nogil:
    move_one(x, table, row, spot, False)


cdef void unpack_one(const Packed* x, const SlotTable* table, double* row, const Spot* spot) noexcept nogil:
    move_one(x, table, row, spot, True)


cdef inline inlined move_one(const Packed* x, const SlotTable* table, double* row, const Spot* spot,
                             bint adds) noexcept nogil:
    if not table.slot:
        move_cells(x, table, row, spot, adds)
    elif table.sign:
        move_slots(x, table, row, spot, True, adds)
    else:
        move_slots(x, table, row, spot, False, adds)


cdef inline inlined move_slots(const Packed* x, const SlotTable* table, double* row, const Spot* spot,
                               bint has_signs, bint adds) noexcept nogil:
    cdef const int* slot = table.slot
    cdef const double* sign = table.sign
    cdef const Piece* piece
    cdef double* element
    cdef int64_t i, j, at, step = spot.fast.lanes
    cdef Walk walk
    for piece in table.piece[:table.pieces]:
        if not x.matrix[piece.sector]:
            continue
        walk = walk_over(x, piece, spot)
        for i in range(walk.height):
            at, element = walk.start + i * walk.down, walk.corner + i * walk.stride + spot.fast_lane
            for j in range(walk.width):
                if adds:
                    row[slot[at]] += sign[at] * element[0] if has_signs else element[0]
                else:
                    element[0] = sign[at] * row[slot[at]] if has_signs else row[slot[at]]
                at += walk.across
                element += step
