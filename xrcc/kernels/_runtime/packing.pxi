# Goes through the rows of one operand of a band, and chooses the quickest way to move each.
# Four rows with the same states are moved together, one in each lane, and if they are short, along
# a route that the next four can follow.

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
