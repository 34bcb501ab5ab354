# Copies between the rows of a tensor and its packed matrices, with the signs of the slot tables.
# `adds` says which way: False packs a row, and True adds the matrices to it.

cdef void pack(const Packed* x, Frame* frame) noexcept nogil:
    move_rows(x, frame, False)


cdef void unpack(const Packed* x, Frame* frame) noexcept nogil:
    move_rows(x, frame, True)


cdef inline inlined move_rows(const Packed* x, Frame* frame, bint adds) noexcept nogil:
    """Different orders of the same fragments meet in one row, so threads that add hold a lock."""
    cdef const SlotTable* tables[LANES]
    cdef const SlotTable* table
    cdef double* rows[2 * LANES]  # those to move now, and the next ones
    cdef const int64_t* coming
    cdef const Run* slow
    cdef const Run* fast
    cdef const int64_t* line
    cdef int64_t place, held = -1, low, high
    cdef int m, lane, n, k, count, last = x.fast.run[x.fast.runs - 1].member + x.fast.run[x.fast.runs - 1].lanes
    cdef bint together, alike, locks = adds and x.stripe != NO_STRIPES
    for m in range(x.slow.runs):
        slow = x.slow.run + m
        for lane in range(slow.lanes):
            line = x.place + (slow.member + lane) * x.slow_step
            for n in range(x.fast.runs):
                fast = x.fast.run + n
                # The processor cannot foresee which rows are next, so they are asked for early.
                coming, count = line + (fast.member + fast.lanes) * x.fast_step, last - fast.member - fast.lanes
                if not count:
                    coming = line + x.slow_step + x.fast.run.member * x.fast_step
                    count = last - x.fast.run.member if lane + 1 < slow.lanes or m + 1 < x.slow.runs else 0
                for k in range(fast.lanes):
                    rows[LANES + k] = x.data + (max(coming[k * x.fast_step], 0) >> TABLE_BITS if k < count else 0)
                table, together, alike, low, high = NULL, fast.lanes == LANES, True, STRIPES, -1
                for k in range(fast.lanes):
                    place = line[(fast.member + k) * x.fast_step]
                    tables[k], rows[k] = NULL, x.sink if adds else <double*> frame.zeros
                    if place >= 0:
                        tables[k] = frame.table[place & ((1 << TABLE_BITS) - 1)]
                        rows[k] = x.data + (place >> TABLE_BITS)
                        alike &= not table or table == tables[k]
                        table = tables[k]
                        together &= table.slot != NULL
                        if locks:
                            low, high = min(low, place >> x.stripe), max(high, place >> x.stripe)
                if not table:
                    continue
                if locks:
                    together &= low == high
                    hold(frame, &held, low)
                if together:
                    for k in range(LANES):
                        tables[k] = tables[k] if tables[k] else table
                    (unpack_four if adds else pack_four)(x, tables, rows, slow, lane, fast, alike)
                    continue
                for k in range(fast.lanes):
                    if tables[k]:
                        if locks:
                            hold(frame, &held, line[(fast.member + k) * x.fast_step] >> x.stripe)
                        (unpack_one if adds else pack_one)(x, tables[k], rows[k], rows[LANES + k], slow, lane, fast, k)
    hold(frame, &held, -1)


cdef inline void hold(Frame* frame, int64_t* held, int64_t stripe) noexcept nogil:
    """Exchange the lock that this thread holds for another one; -1 is none."""
    if stripe != held[0]:
        if held[0] >= 0:
            unlock(frame.lock + 16 * held[0])
        if stripe >= 0:
            lock(frame.lock + 16 * stripe)
        held[0] = stripe


cdef void pack_four(const Packed* x, const SlotTable** tables, double** rows, const Run* slow,
                    int lane, const Run* fast, bint alike) noexcept nogil:
    choose_four(x, tables, rows, slow, lane, fast, alike, False)


cdef void unpack_four(const Packed* x, const SlotTable** tables, double** rows, const Run* slow,
                      int lane, const Run* fast, bint alike) noexcept nogil:
    choose_four(x, tables, rows, slow, lane, fast, alike, True)


cdef void pack_one(const Packed* x, const SlotTable* table, double* row, const double* ahead,
                   const Run* slow, int lane, const Run* fast, int fast_lane) noexcept nogil:
    choose_one(x, table, row, ahead, slow, lane, fast, fast_lane, False)


cdef void unpack_one(const Packed* x, const SlotTable* table, double* row, const double* ahead,
                     const Run* slow, int lane, const Run* fast, int fast_lane) noexcept nogil:
    choose_one(x, table, row, ahead, slow, lane, fast, fast_lane, True)


cdef inline inlined choose_four(const Packed* x, const SlotTable** tables, double** rows, const Run* slow,
                                int lane, const Run* fast, bint alike, bint adds) noexcept nogil:
    if tables[0].sign and alike:
        move_four(x, tables, rows, slow, lane, fast, True, True, adds)
    elif tables[0].sign:
        move_four(x, tables, rows, slow, lane, fast, False, True, adds)
    elif alike:
        move_four(x, tables, rows, slow, lane, fast, True, False, adds)
    else:
        move_four(x, tables, rows, slow, lane, fast, False, False, adds)


cdef inline inlined choose_one(const Packed* x, const SlotTable* table, double* row, const double* ahead,
                               const Run* slow, int lane, const Run* fast, int fast_lane,
                               bint adds) noexcept nogil:
    if not table.slot:
        move_cells(x, table, row, slow, lane, fast, fast_lane, adds)
    elif table.sign:
        move_slots(x, table, row, ahead, slow, lane, fast, fast_lane, True, adds)
    else:
        move_slots(x, table, row, ahead, slow, lane, fast, fast_lane, False, adds)


cdef inline double* corner_of(const Packed* x, const Piece* piece, const Run* slow, int lane,
                              const Run* fast) noexcept nogil:
    """Where a row's piece begins in its sector's matrix, which must exist."""
    return (x.matrix[piece.sector] + fast.offset[piece.index[1 - x.turned]]
            + <int64_t> (slow.offset[piece.index[x.turned]] + lane) * x.stride[piece.sector])


cdef inline inlined move_four(const Packed* x, const SlotTable** tables, double** rows, const Run* slow,
                              int lane, const Run* fast, bint alike, bint has_signs, bint adds) noexcept nogil:
    """Four rows at once, whose elements lie side by side in the matrix. `alike` ones share a table."""
    cdef const SlotTable* table = tables[0]
    cdef const Piece* piece
    cdef double* corner
    cdef double* element
    cdef int64_t n, i, j, at, height, width, down, across, stride, a, b, c, d, turned = x.turned
    cdef double* row_a = rows[0]
    cdef double* row_b = rows[1]
    cdef double* row_c = rows[2]
    cdef double* row_d = rows[3]
    cdef int64_t done = 0
    cdef double of_a = 1, of_b = 1, of_c = 1, of_d = 1  # the signs
    cdef const int* slot_a = table.slot
    cdef const int* slot_b = tables[1].slot
    cdef const int* slot_c = tables[2].slot
    cdef const int* slot_d = tables[3].slot
    cdef const double* sign_a = table.sign
    cdef const double* sign_b = tables[1].sign
    cdef const double* sign_c = tables[2].sign
    cdef const double* sign_d = tables[3].sign
    for n in range(table.pieces):
        piece = table.piece + n
        if not x.matrix[piece.sector]:
            continue
        corner, stride = corner_of(x, piece, slow, lane, fast), slow.lanes * <int64_t> x.stride[piece.sector]
        height, width = piece.count[turned], piece.count[1 - turned]
        down, across = 1 if turned else width, height if turned else 1
        for i in range(height):
            at, element = piece.start + i * down, corner + i * stride
            for j in range(width):
                a = b = c = d = slot_a[at]
                if not alike:
                    b, c, d = slot_b[at], slot_c[at], slot_d[at]
                if has_signs:
                    of_a = of_b = of_c = of_d = sign_a[at]
                    if not alike:
                        of_b, of_c, of_d = sign_b[at], sign_c[at], sign_d[at]
                if adds:
                    row_a[a] += of_a * element[0]
                    row_b[b] += of_b * element[1]
                    row_c[c] += of_c * element[2]
                    row_d[d] += of_d * element[3]
                else:
                    (<lanes*> element)[0] = four(of_a, of_b, of_c, of_d) * four(row_a[a], row_b[b], row_c[c], row_d[d])
                prefetch(rows[LANES + (done & 3)] + done)  # so each of their cache lines twice
                done += 1
                at += across
                element += LANES


cdef inline inlined move_slots(const Packed* x, const SlotTable* table, double* row, const double* ahead,
                               const Run* slow, int lane, const Run* fast, int fast_lane,
                               bint has_signs, bint adds) noexcept nogil:
    cdef const int* slot = table.slot
    cdef const double* sign = table.sign
    cdef const Piece* piece
    cdef double* corner
    cdef double* element
    cdef int64_t n, i, j, at, height, width, down, across, stride, own, turned = x.turned, step = fast.lanes
    for n in range(table.pieces):
        piece = table.piece + n
        if not x.matrix[piece.sector]:
            continue
        corner = corner_of(x, piece, slow, lane, fast) + fast_lane
        stride = slow.lanes * <int64_t> x.stride[piece.sector]
        height, width = piece.count[turned], piece.count[1 - turned]
        down, across = 1 if turned else width, height if turned else 1
        for i in range(height):
            at, element = piece.start + i * down, corner + i * stride
            for j in range(width):
                own = slot[at]
                if adds:
                    row[own] += sign[at] * element[0] if has_signs else element[0]
                else:
                    element[0] = sign[at] * row[own] if has_signs else row[own]
                prefetch(ahead + own)
                at += across
                element += step


cdef inline inlined move_cells(const Packed* x, const SlotTable* table, double* row, const Run* slow,
                               int lane, const Run* fast, int fast_lane, bint adds) noexcept nogil:
    cdef const Cell* cell = <const Cell*> table.cell
    cdef const int* axis[2]
    cdef const Piece* piece
    cdef double* corner
    cdef double* start
    cdef const int* across
    cdef double sign
    cdef int64_t n, i, j, height, width, stride, turned = x.turned, step = fast.lanes
    for n in range(table.cells):
        axis[0] = <const int*> (cell + 1)
        axis[1] = axis[0] + 2 * table.axes[0]
        piece = table.piece + cell.piece
        if x.matrix[piece.sector]:
            stride, sign = slow.lanes * <int64_t> x.stride[piece.sector], cell.sign
            corner = corner_of(x, piece, slow, lane, fast) + fast_lane
            corner += cell.corner[turned] * stride + cell.corner[1 - turned] * step
            height = spread(axis[turned], table.axes[turned], x.offsets)
            across = x.offsets + height
            width = spread(axis[1 - turned], table.axes[1 - turned], x.offsets + height)
            for i in range(height):
                start = row + cell.start + x.offsets[i]
                for j in range(width):
                    if adds:
                        start[across[j]] += sign * corner[j * step]
                    else:
                        corner[j * step] = sign * start[across[j]]
                corner += stride
        cell = <const Cell*> (axis[1] + 2 * table.axes[1])
