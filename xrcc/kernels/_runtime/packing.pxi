# Copies between the rows of a tensor and its packed matrices, with the signs of the slot tables.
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


cdef void pack(const Packed* x, Frame* frame) noexcept nogil:
    move_rows(x, frame, False)


cdef void unpack(const Packed* x, Frame* frame) noexcept nogil:
    move_rows(x, frame, True)


cdef inline inlined move_rows(const Packed* x, Frame* frame, bint adds) noexcept nogil:
    """Different orders of the same fragments meet in one row, so threads that add hold a lock."""
    cdef const Run* last = x.fast.run + x.fast.runs - 1
    cdef const int64_t* line
    cdef const int64_t* place
    cdef int64_t held = -1, step = x.fast_step, a, b, c, d
    cdef bint locks = adds and x.stripe != NO_STRIPES, is_last_line
    cdef Spot spot
    cdef Route route
    cdef const SlotTable* table
    cdef int64_t highest
    cdef int m, lane, n, k
    for m in range(x.slow.runs):
        spot.slow = x.slow.run + m
        for lane in range(spot.slow.lanes):
            spot.slow_lane, line = lane, x.place + (spot.slow.member + lane) * x.slow_step
            route.table = NULL
            is_last_line = lane + 1 == spot.slow.lanes and m + 1 == x.slow.runs
            for n in range(x.fast.runs):
                spot.fast = x.fast.run + n
                place = line + spot.fast.member * step
                # The processor cannot foresee which rows are next, so they are asked for early.
                if spot.fast != last:
                    ask_for(x, place + spot.fast.lanes * step, spot.fast[1].lanes)
                elif not is_last_line:
                    ask_for(x, line + x.slow_step + x.fast.run.member * step, x.fast.run.lanes)
                if spot.fast.lanes == LANES:
                    a, b, c, d = place[0], place[step], place[2 * step], place[3 * step]
                    highest = max(a, b, c, d)
                    if highest < 0:  # no row at all
                        continue
                    if not locks or on_one_stripe(a, b, c, d, x.stripe):
                        if locks:
                            hold(frame, &held, highest >> x.stripe)
                        table = table_at(frame, highest)
                        if table.width <= SHORT and are_alike(a, b, c, d, highest):
                            if route.table != table or route.fast != spot.fast:
                                find_route(&route, x, table, &spot)
                            follow(&route, row_at(x, frame, a, adds), row_at(x, frame, b, adds),
                                   row_at(x, frame, c, adds), row_at(x, frame, d, adds), adds)
                            continue
                        if (unpack_four if adds else pack_four)(x, frame, &spot, a, b, c, d):
                            continue
                for k in range(spot.fast.lanes):
                    a, spot.fast_lane = place[k * step], k
                    if a >= 0:
                        if locks:
                            hold(frame, &held, a >> x.stripe)
                        (unpack_one if adds else pack_one)(x, table_at(frame, a), x.data + (a >> TABLE_BITS), &spot)
    hold(frame, &held, -1)


cdef inline inlined ask_for(const Packed* x, const int64_t* place, int count) noexcept nogil:
    cdef const double* row
    cdef int k
    for k in range(count):
        row = x.data + (max(place[k * x.fast_step], 0) >> TABLE_BITS)
        prefetch(row)
        prefetch(row + CACHE_LINE)


cdef inline const SlotTable* table_at(const Frame* frame, int64_t place) noexcept nogil:
    return frame.table[place & ((1 << TABLE_BITS) - 1)]


cdef inline double* row_at(const Packed* x, const Frame* frame, int64_t place, bint adds) noexcept nogil:
    """An absent row reads as zero, and what is added to it goes nowhere."""
    return x.data + (place >> TABLE_BITS) if place >= 0 else x.sink if adds else <double*> frame.zeros


cdef inline bint are_alike(int64_t a, int64_t b, int64_t c, int64_t d, int64_t like) noexcept nogil:
    """Whether these places have the table of `like`, where they have a row."""
    cdef int64_t differs = (a ^ like) * (a >= 0) | (b ^ like) * (b >= 0) | (c ^ like) * (c >= 0) | (d ^ like) * (d >= 0)
    return not differs & ((1 << TABLE_BITS) - 1)


cdef inline bint on_one_stripe(int64_t a, int64_t b, int64_t c, int64_t d, int64_t shift) noexcept nogil:
    """An absent row is -1, which is the greatest of all as an unsigned number."""
    return <uint64_t> max(a, b, c, d) >> shift == min(<uint64_t> a, <uint64_t> b, <uint64_t> c, <uint64_t> d) >> shift


cdef inline void hold(Frame* frame, int64_t* held, int64_t stripe) noexcept nogil:
    """Exchange the lock that this thread holds for another one; -1 is none."""
    if stripe != held[0]:
        if held[0] >= 0:
            unlock(frame.lock + 16 * held[0])
        if stripe >= 0:
            lock(frame.lock + 16 * stripe)
        held[0] = stripe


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


cdef inline int neighbours(const int* axis, int axes) noexcept nogil:
    """How many elements of an array with these (length, stride) pairs lie one after another."""
    cdef int n, run = 1
    for n in range(axes - 1, -1, -1):
        if axis[2 * n] > 1 and axis[2 * n + 1] != run:
            break
        run *= axis[2 * n]
    return run


cdef inline inlined move_cells(const Packed* x, const SlotTable* table, double* row, const Spot* spot,
                               bint adds) noexcept nogil:
    cdef const Cell* cell = <const Cell*> table.cell
    cdef const int* axis[2]
    cdef const Piece* piece
    cdef double* corner
    cdef double* start
    cdef double* element
    cdef const int* across
    cdef double sign
    cdef int64_t n, i, j, height, width, run, turned = x.turned, step = spot.fast.lanes
    cdef Walk walk
    for n in range(table.cells):
        axis[0] = <const int*> (cell + 1)
        axis[1] = axis[0] + 2 * table.axes[0]
        piece = table.piece + cell.piece
        if x.matrix[piece.sector]:
            walk, sign = walk_over(x, piece, spot), cell.sign
            corner = walk.corner + spot.fast_lane + cell.corner[turned] * walk.stride + cell.corner[1 - turned] * step
            height = spread(axis[turned], table.axes[turned], x.offsets)
            across = x.offsets + height
            width = spread(axis[1 - turned], table.axes[1 - turned], x.offsets + height)
            # The cell is read out of order, so it is asked for whole.
            for i in range(min(height * width // CACHE_LINE + 1, BUFFER)):
                prefetch(row + cell.start + CACHE_LINE * i)
            run = neighbours(axis[1 - turned], table.axes[1 - turned]) if step == 1 else 1
            if run >= LANES:
                move_runs(corner, walk.stride, row + cell.start, x.offsets, height, across, width, run, sign, adds)
                height = 0
            i, run = 0, neighbours(axis[turned], table.axes[turned]) if step == 1 else 1
            while i < height:
                start, element = row + cell.start + x.offsets[i], corner + i * walk.stride
                if run >= LANES and i % run + LANES <= run:
                    move_turned(element, walk.stride, start, across, width, sign, adds)
                    i += LANES
                    continue
                for j in range(width):
                    if adds:
                        start[across[j]] += sign * element[j * step]
                    else:
                        element[j * step] = sign * start[across[j]]
                i += 1
        cell = <const Cell*> (axis[1] + 2 * table.axes[1])
