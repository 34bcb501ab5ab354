# A tensor has a column for each of its labels, and stores a row only with the exchangeable ones
# ascending. So t2[x_a u_c] at a = 7 and c = 3 is the row (3, 7), whose first column is the step's
# second. That is its order, (1, 0), and it is written with four bits for each stored column.

cdef enum:
    ALL_OPERANDS = 7  # a bit for each


cdef inline int nibble(uint64_t order, int position) noexcept:
    return order >> 4 * position & 15


@cython.final
cdef class TensorShape:
    """The columns and axes of a tensor. Columns of one family can be exchanged."""
    cdef int number, columns, open, axes
    cdef int family[MAX_COLUMNS]
    cdef bint is_stack[MAX_COLUMNS]
    cdef int column[MAX_AXES]
    cdef bint is_operator[MAX_AXES]
    cdef bint is_lower[MAX_AXES]
    cdef uint64_t charge
    cdef bint is_vector, is_local, is_block
    cdef bint is_graded  # exchanging two of its odd indices changes its sign

    def __init__(self, int number, tensor, uint64_t charge, bint is_graded):
        cdef int n
        self.number, self.open, self.charge = number, tensor.open, charge
        self.columns, self.axes = len(tensor.families), len(tensor.axes)
        require(self.columns <= MAX_COLUMNS and self.axes < MAX_AXES, "indices on one tensor")
        self.is_vector, self.is_local = tensor.role == "vector", tensor.role == "local"
        self.is_block, self.is_graded = tensor.role == "hamiltonian", is_graded
        for n in range(self.columns):
            self.family[n] = tensor.families[n]
        for n, (column, letter, is_lower) in enumerate(tensor.axes):
            self.column[n], self.is_operator[n], self.is_lower[n] = column, letter == "p", is_lower
            self.is_stack[self.column[n]] |= self.is_operator[n]

    cdef inline int range_of(self, Catalog catalog, int axis, int type) noexcept:
        return catalog.range_of[2 * type + self.is_operator[axis]]

    cdef inline uint64_t sort(self, int* values) noexcept:
        """Make the values ascend within each family, and return the order that results."""
        cdef int[MAX_COLUMNS] source
        cdef uint64_t order = 0
        cdef int m, n, k, value
        for n in range(self.columns):
            k, value = n, values[n]
            for m in range(n - 1, -1, -1):
                if self.family[m] == self.family[n]:
                    if values[m] <= value:
                        break
                    values[k], source[k] = values[m], source[m]
                    k = m
            values[k], source[k] = value, n
        for n in range(self.columns):
            order |= <uint64_t> source[n] << 4 * n
        return order


cdef int axis_name(int label, str letter) except -1:
    return 4 * label + "pux".index(letter)


cdef inline int first_dimension(int operand) noexcept:
    return K if operand == RIGHT else I


cdef inline int second_dimension(int operand) noexcept:
    return K if operand == LEFT else J


cdef inline int lacking(int dimension) noexcept:
    """The operand without this dimension: right lacks i, target lacks k, and left lacks j."""
    return (dimension + 2) % 3


@cython.final
cdef class StepShape:
    """How the labels and axes of target[i, j] += left[i, k] right[k, j] fall into i, k and j.

    The key of a dimension lists the labels that its two operands share, as 2 * label + (1 for the
    stack, 0 for the fragment). It starts with the `batch` labels, which all three have. For
    w2[u_a u_b] += Y[u_a x_a;] t2[x_a u_b], the keys of i, k and j are (a), (a) and (a, b), and their
    axes are u_a, x_a and u_b.
    """
    cdef tuple tensors
    cdef int label[3][MAX_COLUMNS]
    cdef int name[3][MAX_AXES]  # of each operand's axes: 4 * label + (0, 1 or 2 for p, u or x)
    cdef int batch
    cdef int keys[3]
    cdef int key[3][MAX_KEY]
    cdef int axes[3]
    cdef int axis[3][MAX_AXES]
    cdef bint is_negative[3][MAX_AXES]
    cdef uint64_t shift[3]
    cdef uint32_t partners[3][MAX_AXES]  # the pairs of the step's sign, each on an operand that has both
    cdef bint is_packed  # its nest multiplies packed matrices, and not rows where they lie

    def __init__(self, tuple tensors, step):
        cdef int[MAX_LABELS] has_fragment, has_stack  # by label: a bit for each operand
        cdef TensorShape tensor
        cdef int operand, n, label, dimension, pair, wanted, code, top = 0
        self.tensors, self.is_packed, letters, labels = tensors, step.is_packed, step.letters, step.labels
        memset(has_fragment, 0, sizeof(has_fragment))
        memset(has_stack, 0, sizeof(has_stack))
        for operand in range(3):
            tensor = tensors[operand]
            for n in range(tensor.columns):
                label = self.label[operand][n] = labels[operand][n]
                has_fragment[label] |= 1 << operand
                has_stack[label] |= tensor.is_stack[n] << operand
                top = max(top, label + 1)
            for n in range(tensor.axes):
                self.name[operand][n] = axis_name(self.label[operand][tensor.column[n]], letters[operand][n])
        for dimension in range(3):
            pair = ALL_OPERANDS - (1 << lacking(dimension))
            for n in range(2):
                wanted = pair if n else ALL_OPERANDS
                for label in range(top):
                    # A stack names its fragment, which is listed only if another operand needs it.
                    if has_stack[label] == wanted or has_fragment[label] == wanted:
                        self.key[dimension][self.keys[dimension]] = 2 * label + (has_stack[label] == wanted)
                        self.keys[dimension] += 1
                if n == 0:
                    self.batch = self.keys[dimension]
        # A sector is named by the total label of k on the right operand.
        for operand in range(LEFT, RIGHT + 1):
            tensor = tensors[operand]
            for n in range(tensor.axes):
                code = self.name[operand][n]
                dimension = K if self.find_axis(LEFT + RIGHT - operand, code) >= 0 else I if operand == LEFT else J
                if operand == LEFT or dimension == J:
                    self.axis[dimension][self.axes[dimension]] = code
                    self.is_negative[dimension][self.axes[dimension]] = tensor.is_lower[n] != (dimension != I)
                    self.axes[dimension] += 1
        self.shift[I] = negated((<TensorShape> tensors[LEFT]).charge)
        self.shift[J] = (<TensorShape> tensors[RIGHT]).charge
        for first, second in step.sign:
            self.add_pair(axis_name(first[0], first[1]), axis_name(second[0], second[1]))

    cdef void add_pair(self, int first, int second) noexcept:
        cdef int operand, a, b
        for operand in range(3):
            a, b = self.find_axis(operand, first), self.find_axis(operand, second)
            if a >= 0 and b >= 0:
                self.partners[operand][max(a, b)] ^= 1U << min(a, b)
                return

    cdef int find_axis(self, int operand, int code) noexcept:
        cdef TensorShape tensor = <TensorShape> self.tensors[operand]
        cdef int n
        for n in range(tensor.axes):
            if self.name[operand][n] == code:
                return n
        return -1

    cdef int find_column(self, int operand, int label) noexcept:
        cdef int n
        for n in range((<TensorShape> self.tensors[operand]).columns):
            if self.label[operand][n] == label:
                return n
        return -1

    cdef int side(self, Catalog catalog, int dimension, const int* type_of_label) except -1:
        cdef int[MAX_AXES] code
        cdef int n, axis
        for n in range(self.axes[dimension]):
            axis = self.axis[dimension][n]
            code[n] = 2 * catalog.range_of[2 * type_of_label[axis // 4] + (axis % 4 == 0)] + self.is_negative[dimension][n]
        return catalog.side(code, self.axes[dimension], self.shift[dimension])

    cdef int table(self, Catalog catalog, int operand, uint64_t order, const int* type_of_label,
                   bint is_listed) except -1:
        """The slot table of an operand whose columns are stored in this order."""
        cdef TensorShape tensor = <TensorShape> self.tensors[operand]
        cdef Request request
        cdef int[MAX_AXES] position
        cdef int n, axis, other, column, dimension, count = 0
        cdef bint has_sign
        memset(&request, 0, sizeof(Request))
        for n in range(tensor.columns):
            column = nibble(order, n)
            for axis in range(tensor.axes):
                if tensor.column[axis] == column:
                    position[axis] = count
                    request.code[count] = tensor.is_lower[axis] + 2 * tensor.range_of(
                        catalog, axis, type_of_label[self.label[operand][column]])
                    count += 1
        for column in range(2):
            dimension = second_dimension(operand) if column else first_dimension(operand)
            request.side[column] = self.side(catalog, dimension, type_of_label)
            request.first = request.axes
            for n in range(self.axes[dimension]):
                axis = self.find_axis(operand, self.axis[dimension][n])
                request.stored[request.axes] = position[axis]
                request.axes += 1
        request.charge, request.is_listed = tensor.charge, is_listed
        for axis in range(tensor.axes if catalog.is_signed else 0):
            for other in range(axis + 1):
                # The pairs of the step, and those that are stored the other way round than it reads them.
                has_sign = self.partners[operand][axis] >> other & 1
                has_sign ^= tensor.is_graded and position[other] > position[axis]
                n = max(position[axis], position[other])
                request.partners[n] |= <uint32_t> has_sign << min(position[axis], position[other])
        request.has_gauge = catalog.is_signed and tensor.is_vector
        return catalog.table(&request)
