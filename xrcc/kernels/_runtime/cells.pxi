# The same for a long row, which has no list of its slots. Each of its cells is a dense array, so
# element [i, j] of a cell lies at start + down[i] + across[j].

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
