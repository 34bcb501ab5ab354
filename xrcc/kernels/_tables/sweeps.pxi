@cython.final
cdef class SweepPlan:
    """The steps of one rank under each ordering of a tuple.

    A holder is a tensor that is not local, on given positions in the tuple: a port, or a class of H.
    On a pair, t1[x_a] is the holder (t1, 0) under the ordering (a, b), and (t1, 1) under (b, a).
    """
    cdef Catalog catalog
    cdef list steps
    cdef int rank, count, orderings, tensors
    cdef Ints position  # [ordering, label]
    cdef Ints holder  # [ordering, step, operand]; -1 - (its number) for a local tensor
    cdef Longs order  # [ordering, step, operand]
    cdef Ints runs  # [ordering, step]
    cdef Index holders
    cdef Sectors sectors

    def __init__(self, Catalog catalog, int rank, int tensors, list steps, list masks, list positions):
        cdef int[MAX_COLUMNS + 1] key
        cdef int64_t[MAX_COLUMNS] ranked
        cdef StepShape step
        cdef TensorShape tensor
        cdef uint64_t order
        cdef int ordering, n, operand, m
        self.catalog, self.rank, self.tensors, self.steps = catalog, rank, tensors, steps
        self.count, self.orderings, self.position = len(steps), len(positions), ints(0)
        self.holder, self.order, self.runs = ints(0), longs(0), ints(0)
        self.holders, self.sectors = Index(1 + rank), Sectors(catalog)
        for ordering in range(self.orderings):
            for m in positions[ordering]:
                self.position.push(m)
            bit = (<object> 1) << ordering
            for n in range(self.count):
                step = steps[n]
                self.runs.push(bool(masks[n] & bit))
                for operand in range(3):
                    tensor = <TensorShape> step.tensors[operand]
                    memset(key, -1, sizeof(key))
                    key[0] = tensor.number
                    for m in range(tensor.columns):
                        key[1 + m] = self.position.at[ordering * rank + step.label[operand][m]]
                        ranked[m] = 16 * key[1 + m] + m
                    order = tensor.sort(key + 1)
                    if tensor.is_block:  # a block keeps the order of its fragments
                        sort_longs(ranked, tensor.columns)
                        order = 0
                        for m in range(tensor.columns):
                            order |= (ranked[m] & 15) << 4 * m
                    self.order.push(order)
                    is_held = self.runs.at[self.runs.size - 1] and not tensor.is_local
                    self.holder.push(self.holders.add(key) if is_held else -1 - tensor.number)

    def list_holders(self):
        """Each as the number of its tensor, and the position of each column."""
        return [
            (self.holders.key(n)[0], tuple([self.holders.key(n)[1 + m] for m in range(self.rank) if self.holders.key(n)[1 + m] >= 0]))
            for n in range(self.holders.count)
        ]


@cython.final
cdef class BundleTables:
    """The contractions for tuples with given types of fragments, and given holders present."""
    cdef SweepPlan plan
    cdef Ints runs, table  # [ordering, step] and [ordering, step, operand]
    cdef readonly dict widths  # of the holders that are used
    cdef readonly set steps  # those that run
    cdef dict kept
    cdef readonly int64_t kept_size
    cdef readonly double multiplications, overhead  # in one lane; the second is worth so many more

    def __init__(self, SweepPlan plan, types, bytes is_present, set fixed):
        cdef int[MAX_COLUMNS] type_of_label
        cdef StepShape step
        cdef int64_t at, n
        cdef int operand, holder
        self.plan, self.widths, self.steps, self.kept = plan, {}, set(), {}
        self.runs, self.table = ints(plan.runs.size), ints(plan.holder.size)
        memcpy(self.runs.at, plan.runs.at, plan.runs.size * sizeof(int))
        self.prune(is_present)
        for at in range(self.runs.size):
            if self.runs.at[at]:
                step = <StepShape> plan.steps[at % plan.count]
                for n in range(plan.rank):
                    type_of_label[n] = types[plan.position.at[at // plan.count * plan.rank + n]]
                for n in range(3):
                    self.table.at[3 * at + n] = step.table(plan.catalog, n, plan.order.at[3 * at + n], type_of_label, True)
                self.runs.at[at] = plan.sectors.find(self.table.at + 3 * at).sectors > 0
        self.prune(is_present)
        for at in range(self.runs.size):
            if not self.runs.at[at]:
                continue
            self.steps.add(at % plan.count)
            self.multiplications += multiplications(plan.sectors.find(self.table.at + 3 * at))
            self.overhead += SECTOR_TIME * plan.sectors.find(self.table.at + 3 * at).sectors
            for operand in range(3):
                holder = plan.holder.at[3 * at + operand]
                if holder >= 0:
                    self.widths[holder] = self.width(3 * at + operand)
                elif fixed and -1 - holder in fixed and (at // plan.count, holder) not in self.kept:
                    self.kept[at // plan.count, holder] = self.kept_size
                    self.kept_size += self.width(3 * at + operand)

    cdef inline int width(self, int64_t operand) noexcept:
        return self.plan.catalog.table_at(self.table.at[operand]).width

    cdef int prune(self, const char* is_present) except -1:
        """A step runs where both factors can be non-zero and something reads its result."""
        cdef SweepPlan plan = self.plan
        cdef Ints filled = ints(plan.tensors, -1), needed = ints(plan.tensors, -1)
        cdef const int* holder
        cdef int64_t at
        cdef int n, ordering
        for at in range(self.runs.size):
            holder, ordering = plan.holder.at + 3 * at, at // plan.count
            for n in range(3 if self.runs.at[at] else 0):
                if not (is_present[holder[n]] if holder[n] >= 0 else n == TARGET or filled.at[-1 - holder[n]] == ordering):
                    self.runs.at[at] = False
            if self.runs.at[at] and holder[TARGET] < 0:
                filled.at[-1 - holder[TARGET]] = ordering
        for at in range(self.runs.size - 1, -1, -1):
            holder, ordering = plan.holder.at + 3 * at, at // plan.count
            if holder[TARGET] < 0 and needed.at[-1 - holder[TARGET]] != ordering:
                self.runs.at[at] = False
            for n in range(LEFT, RIGHT + 1):
                if self.runs.at[at] and holder[n] < 0:
                    needed.at[-1 - holder[n]] = ordering
        return 0

    def address(self, list uses, dict in_tile, dict rows, int64_t first, size_t tiles, size_t tile,
                int64_t tile_size, size_t kept):
        """The `Bundle` for these uses, each (step, written, is a repeat).

        A class of H starts at `in_tile[holder]`; a port has its offsets at `rows[holder]`.
        """
        cdef SweepPlan plan = self.plan
        cdef Arena arena = plan.catalog.arena
        cdef int count = len(uses), ordering, n, m, operand, holder, written
        cdef const Contraction** steps = <const Contraction**> arena.take(<int64_t> plan.orderings * count * sizeof(void*))
        cdef Port* ports = <Port*> arena.take(len(rows) * sizeof(Port))
        cdef Ints use = ints(0), port_of = ints(plan.holders.count, -1), last = ints(plan.tensors)
        cdef Ints started = ints(plan.tensors, -1), is_used = ints(len(rows))
        cdef Longs start = longs(plan.tensors)
        cdef Scratch scratch = Scratch()
        cdef Contraction* nothing = <Contraction*> memset(arena.take(sizeof(Contraction)), 0, sizeof(Contraction))
        cdef Contraction* step
        cdef int64_t at, ports_size = 0, port_count = 0
        for number, written, is_repeat in uses:
            use.push(-1 if is_repeat and kept else number)
            use.push(written)
        for holder in rows:  # the ports come first in the scratch
            ports[port_count] = Port(
                tensor=plan.holders.key(holder)[0], written=False, width=self.widths[holder], local=ports_size,
                row=<int64_t*> <size_t> rows[holder],
            )
            port_of.at[holder] = port_count
            ports_size += ports[port_count].width
            port_count += 1
        for ordering in range(plan.orderings):
            scratch.live.size = 0
            for n in range(count):
                at = <int64_t> ordering * plan.count + use.at[2 * n]
                for operand in range(3 if use.at[2 * n] >= 0 and self.runs.at[at] else 0):
                    if plan.holder.at[3 * at + operand] < 0:
                        last.at[-1 - plan.holder.at[3 * at + operand]] = n
            for n in range(count):
                at, written = <int64_t> ordering * plan.count + use.at[2 * n], use.at[2 * n + 1]
                steps[ordering * count + n] = nothing
                if use.at[2 * n] < 0 or not self.runs.at[at]:
                    continue
                step = <Contraction*> arena.copy(plan.sectors.find(self.table.at + 3 * at), sizeof(Contraction))
                steps[ordering * count + n] = step
                for operand in range(3):
                    holder, m = plan.holder.at[3 * at + operand], -1 - plan.holder.at[3 * at + operand]
                    if holder >= 0 and port_of.at[holder] < 0:
                        step.space[operand], step.start[operand] = 1, in_tile[holder]
                    elif holder >= 0:
                        ports[port_of.at[holder]].written = operand == written
                        is_used.at[port_of.at[holder]] = True
                        step.space[operand], step.start[operand] = 0, ports[port_of.at[holder]].local
                    else:
                        step.space[operand] = 2 if kept and (ordering, holder) in self.kept else 0
                        if step.space[operand] == 2:
                            start.at[m] = self.kept[ordering, holder]
                        if operand == written and started.at[m] != ordering:
                            started.at[m], step.clear = ordering, self.width(3 * at + operand)
                            if step.space[operand] == 0:
                                start.at[m] = ports_size + scratch.take(step.clear, n, last.at[m])
                        step.start[operand] = start.at[m]
        m = 0
        for n in range(port_count):  # another program may use ports that this one does not
            if is_used.at[n]:
                ports[m] = ports[n]
                m += 1
        plan.catalog.scratch = max(plan.catalog.scratch, LANES * (ports_size + scratch.extent))
        cdef Bundle bundle = Bundle(
            first=first, ports=m, port=ports, tiles=<lanes*> tiles, tile=<int64_t*> tile,
            tile_size=tile_size, kept=<lanes*> kept, kept_size=self.kept_size if kept else 0, step=steps,
        )
        return <size_t> arena.copy(&bundle, sizeof(Bundle))


@cython.final
cdef class Scratch:
    """Room for things that each live from one moment to another; the first gap that fits is taken."""
    cdef Longs live  # start, stop and last moment of each, by start
    cdef readonly int64_t extent

    def __cinit__(self):
        self.live = longs(0)

    cpdef int64_t take(self, int64_t size, int64_t now, int64_t last) except -1:
        cdef int64_t* at = self.live.at
        cdef int64_t n, count = 0, start = 0, place = 0
        for n in range(0, self.live.size, 3):
            if at[n + 2] >= now:
                at[count], at[count + 1], at[count + 2] = at[n], at[n + 1], at[n + 2]
                count += 3
        while place < count and at[place] - start < size:
            start = at[place + 1]
            place += 3
        self.live.resize(count + 3)
        at = self.live.at
        for n in range(count - 1, place - 1, -1):
            at[n + 3] = at[n]
        at[place], at[place + 1], at[place + 2] = start, start + size, last
        self.extent = max(self.extent, start + size)
        return start


def sweep_address(Catalog catalog, list bundles, list batches):
    """The `Sweep` over these bundles, each with so many batches."""
    cdef int64_t total = sum(batches), n, at = 0
    cdef const Bundle** bundle = <const Bundle**> catalog.arena.take(total * sizeof(void*))
    for address, count in zip(bundles, batches):
        for n in range(at, at + count):
            bundle[n] = <const Bundle*> <size_t> address
        at += count
    cdef Sweep sweep = Sweep(batches=total, bundle=bundle)
    return <size_t> catalog.arena.copy(&sweep, sizeof(Sweep))
