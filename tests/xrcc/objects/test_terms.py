"""Every way to give a term, against matrices on the whole product space."""

import copy
import functools
import itertools

import fermions
import numpy as np
import pytest
import scipy.sparse
from matrices import as_matrix, matrix_of_blocks

import xrcc
from xrcc._base import checks
from xrcc._data.sketch import difference, sketch

X, Y, Z = np.array([[0, 1.0], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1.0, -1])
COUNTS = [(1, 0, 2), (0, 1, 1), (1, 2), (0, 1, 3)]
DIMS = [len(counts) for counts in COUNTS]
ORDERS = [(2,), (0, 3), (3, 1), (2, 0, 3), (3, 1, 0), (1, 3, 0, 2)]


def empty():
    return xrcc.Hamiltonian(DIMS, fermions=COUNTS)


def embedded(m, matrix):
    """A fragment's operator on the whole space, with a Jordan-Wigner string on its odd part."""
    odd = np.add.outer(COUNTS[m], COUNTS[m]) % 2
    units = [np.eye(states) for states in DIMS]
    string = [np.diag((-1.0) ** np.array(counts)) for counts in COUNTS]
    return sum(
        functools.reduce(np.kron, [*before[:m], part, *units[m + 1 :]])
        for before, part in ((units, matrix * (1 - odd)), (string, matrix * odd))
    )


def random_factored(order, rng):
    """Stacks of an even and an odd operator, and a core that keeps the total parity."""
    stacks = {}
    for m in order:
        odd = np.add.outer(COUNTS[m], COUNTS[m]) % 2
        stacks[m] = rng.normal(size=(2, *odd.shape)) * [1 - odd, odd]
    shape = (2,) * len(order)
    core = rng.normal(size=shape) * (np.indices(shape).sum(axis=0) % 2 == 0)
    return core, stacks


def multiplied(core, stacks):
    return sum(
        core[index]
        * functools.reduce(
            np.matmul, [embedded(m, stacks[m][p]) for m, p in zip(stacks, index, strict=True)]
        )
        for index in np.ndindex(core.shape)
    )


@pytest.mark.slow
@pytest.mark.parametrize("order", ORDERS)
def test_fermionic_factors_multiply_in_the_order_written(order):
    rng = np.random.default_rng(0)
    core, stacks = random_factored(order, rng)
    expected = multiplied(core, stacks)
    whole, products, mixed = empty(), empty(), empty()
    whole.add_factored(core, stacks)
    for index in np.argwhere(core):
        factors = {m: stacks[m][p] for m, p in zip(order, index, strict=True)}
        products.add_product(core[tuple(index)], factors)
    # The same operator from complex combinations, each neither even nor odd.
    for m in order:
        turn = rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2)) + 3 * np.eye(2)
        stacks[m] = np.tensordot(turn, stacks[m], 1)
        core = np.tensordot(core, np.linalg.inv(turn), (0, 0))
    mixed.add_factored(core, stacks)
    for h in (whole, products, mixed):
        np.testing.assert_allclose(as_matrix(h), expected, atol=1e-12)
        assert difference(sketch(h._terms), sketch(whole._terms)) is None


@pytest.mark.parametrize("form", ["dense", "thin", "sparse"])
@pytest.mark.parametrize("order", ORDERS)
def test_a_block_holds_its_fragments_alone_in_the_order_given(order, form):
    core, stacks = random_factored(order, np.random.default_rng(1))
    if form != "dense":
        stacks = {m: np.triu(stack) for m, stack in stacks.items()}
    alone, block = [COUNTS[m] for m in order], 0
    for index in np.argwhere(core):
        factors = {n: stacks[m][index[n]] for n, m in enumerate(order)}
        block += core[tuple(index)] * fermions.product_block(alone, factors).popitem()[1]
    if form == "sparse":
        block = scipy.sparse.csr_array(block.reshape(np.prod([DIMS[m] for m in order]), -1))
    h, factored = empty(), empty()
    h.add(order, block)
    factored.add_factored(core, stacks)
    np.testing.assert_allclose(as_matrix(h), multiplied(core, stacks), atol=1e-12)
    assert difference(sketch(h._terms), sketch(factored._terms)) is None


def test_a_shared_block_gets_the_signs_of_each_tuple():
    counts = [(0, 1), (1, 0), (2, 1), (1, 2)]
    tuples = list(itertools.permutations(range(4), 2))[::2]
    block = fermions.even(counts, (0, 1), np.random.default_rng(2).normal(size=(2,) * 4))
    h, expected = xrcc.Hamiltonian([2] * 4, fermions=counts), 0
    h.add_shared(np.array(tuples), block)
    for m, n in tuples:
        signs = (-1) ** np.outer(counts[m], counts[n])
        turned = (np.multiply.outer(signs, signs) * block).transpose(1, 0, 3, 2)
        expected += matrix_of_blocks(counts, {(m, n): block} if m < n else {(n, m): turned})
    np.testing.assert_allclose(as_matrix(h), expected, atol=1e-14)
    assert h.fermions == tuple(counts)


@pytest.mark.parametrize(
    "call",
    [
        lambda h: h.add((2,), X),
        lambda h: h.add_shared([(0,), (1,)], np.diag([1.0, 0], 1)),
        lambda h: h.add((2, 0), scipy.sparse.csr_array(np.kron(X, np.eye(3)))),
        lambda h: h.add_product(1, {2: X}),
        lambda h: h.add_product(1, {2: X + Z, 0: np.ones((3, 3))}),
        lambda h: h.add_factored([1, 1e-9], {2: [Z, X]}),
    ],
)
def test_a_term_that_changes_the_total_parity_is_refused(call):
    h = empty()
    with pytest.raises(ValueError, match="changes the parity"):
        call(h)
    assert h.rank == 0


def test_the_block_of_a_hop_has_the_parity_of_the_first_ket():
    product, block = (xrcc.Hamiltonian([2] * 3, fermions=[[1, 0], [0, 1], [0, 1]]) for _ in "ab")
    lower = np.diag([1.0], 1)
    product.add_product(1.0, {0: lower, 2: lower})
    block.add((0, 2), np.kron(lower @ np.diag([-1, 1]), lower))
    np.testing.assert_array_equal(as_matrix(product), as_matrix(block))


def test_rounding_in_the_wrong_parity_is_dropped():
    h = xrcc.Hamiltonian([2], fermions=[[0, 1]])
    h.add((0,), Z + 1e-15 * X)
    h.add_product(1, {0: Z + 1e-15 * X})
    np.testing.assert_array_equal(as_matrix(h), 2 * Z)


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda h: h.add((0, 1), np.kron(Y, Y)), np.kron(Y, Y)),
        (lambda h: h.add((1, 0), scipy.sparse.kron(Y, 1j * Z)), np.kron(1j * Z, Y)),
        (lambda h: h.add_product(2, {0: Y, 1: Y}), 2 * np.kron(Y, Y)),
        (lambda h: h.add_product(1j, {1: Y, 0: X + 0j}), np.kron(1j * X, Y)),
        (lambda h: h.add_product(np.exp(-0.3j), {0: np.exp(0.3j) * X}), np.kron(X, np.eye(2))),
        (lambda h: h.add_product(1, {0: scipy.sparse.csr_matrix(Y), 1: Y}), np.kron(Y, Y)),
        (
            lambda h: h.add_factored(
                np.eye(3), {0: [X, Y, Z], 1: [X, Y, scipy.sparse.dia_array(Z)]}
            ),
            np.kron(X, X) + np.kron(Y, Y) + np.kron(Z, Z),
        ),
        (
            lambda h: h.add_factored(X, {0: [Z + 1j * X, Z - 1j * X], 1: [Z + 1j * X, Z - 1j * X]}),
            2 * np.kron(X, X) + 2 * np.kron(Z, Z),
        ),
        (lambda h: h.add_constant(2 + 0j), 2 * np.eye(4)),
    ],
)
def test_complex_arrays_whose_operator_is_real(call, expected):
    h = xrcc.Hamiltonian([2, 2])
    call(h)
    np.testing.assert_allclose(as_matrix(h), expected, atol=1e-14)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda h: h.add((0, 1), 1e-30 * np.kron(X, Y)), TypeError, "complex"),
        (lambda h: h.add((0,), scipy.sparse.csr_array(Y)), TypeError, "complex"),
        (lambda h: h.add((0,), scipy.sparse.eye(3)), ValueError, r"shape \(3, 3\)"),
        (lambda h: h.add((0,), np.nan * scipy.sparse.eye(2)), ValueError, "NaN"),
        (lambda h: h.add_product(1e-30, {0: X, 1: Y}), TypeError, "complex"),
        (lambda h: h.add_product(1, {0: X + 1e-9 * Y}), TypeError, "complex"),
        (lambda h: h.add_product(True, {0: X}), TypeError, "real number"),
        (lambda h: h.add_product(np.ones(1), {0: X}), TypeError, "real number"),
        (lambda h: h.add_factored([1, 1], {0: [X, Y]}), TypeError, "complex"),
        (lambda h: h.add_factored([1, 1], {0: X}), ValueError, r"\(operators, 2, 2\)"),
        (lambda h: h.add_factored([1, 1], {0: [X]}), ValueError, r"core has shape \(2,\)"),
        (lambda h: h.add_factored([np.inf], {0: [X]}), ValueError, "infinity"),
        (lambda h: h.add_factored([1], {0: [np.nan * X]}), ValueError, "NaN"),
        (lambda h: h.add_factored([1], [[X]]), TypeError, "map"),
        (lambda h: h.add_factored([1], {2: [X]}), ValueError, "unknown fragment"),
        (lambda h: h.add_constant(1j), TypeError, "complex"),
        (lambda h: h.add_constant("1"), TypeError, "real number"),
        (lambda h: h.add_shared([(0,), (0, 1)], X), ValueError, "cannot share"),
        (lambda h: h * h, TypeError, "unsupported"),
        (lambda h: 1j * h, TypeError, "complex"),
        (lambda h: np.nan * h, ValueError, "finite"),
        (lambda h: h + xrcc.Hamiltonian([2]), ValueError, "2 and 1 fragments"),
        (lambda h: h + xrcc.Hamiltonian([2, 3]), ValueError, "fragment 1 has 2 and 3"),
        (lambda h: xrcc.Hamiltonian([2], fermions=[[0]]), ValueError, "fermions must give"),
        (lambda h: xrcc.Hamiltonian([2], fermions=True), ValueError, "fermions must give"),
        (lambda h: xrcc.Hamiltonian([2], fermions=[[0, -1]]), ValueError, "at least 0"),
        (lambda h: xrcc.Hamiltonian([2], fermions=[[0, 0.5]]), TypeError, "integer"),
    ],
)
def test_bad_terms_name_their_cause_and_change_nothing(call, error, words):
    h = xrcc.Hamiltonian([2, 2])
    with pytest.raises(error, match=words):
        call(h)
    assert h.rank == 0 and h._terms.constant == 0


def test_a_sparse_block_is_never_made_dense():
    size = 5000**2
    rows, columns = [size - 1, 1, 1, 7], [0, 5000, 5000, 7]
    h = xrcc.Hamiltonian([5000, 5000])
    h.add((1, 0), scipy.sparse.coo_array(([1.0, 2, 3, 0], (rows, columns)), shape=(size, size)))
    ((_, block),) = h._terms.blocks
    assert block.positions.tolist() == [5000 * size + 1, (size - 1) * size]
    assert block.values.tolist() == [5, 1]


def test_sums_and_multiples():
    rng = np.random.default_rng(3)
    a, b = empty(), xrcc.Hamiltonian(DIMS, charges=COUNTS)
    a.add_factored(*random_factored((3, 0), rng))
    a.add((1, 2), fermions.even(COUNTS, (1, 2), rng.normal(size=(3, 2, 3, 2))))
    a.add_constant(0.7)
    b.add((2,), Z)
    b.add_product(2, {2: Z, 0: np.diag([1.0, 2, 3])})
    first, second, unit = as_matrix(a), as_matrix(b), np.eye(54)
    for h, expected in [
        (a + b, first + second),
        (b - a / 4, second - first / 4),
        (np.float64(0.5) * a * 3, 1.5 * first),
        (sum([a, -b, a]), 2 * first - second),
        (1 - a - 3, -2 * unit - first),
        (copy.deepcopy(1e-30 * a) * 1e30, first),
    ]:
        np.testing.assert_allclose(as_matrix(h), expected, atol=1e-13)
        h.add((2,), Z)
    np.testing.assert_array_equal(as_matrix(a), first)
    assert (b + a).fermions == (a + b).charges == tuple(COUNTS)
    assert len((a + copy.deepcopy(a))._terms.stacks) == len(a._terms.stacks)
    b.add((2,), X)
    with pytest.raises(ValueError, match="same fermions"):
        a + b
    with pytest.raises(ValueError, match="charges differ"):
        b + xrcc.Hamiltonian(DIMS, charges=[[0] * states for states in DIMS])


def test_a_sum_keeps_the_operators_and_notes_that_are_unambiguous():
    a, b = (xrcc.models.oscillator_chain(2, spacing) for spacing in (5.0, 6.0))
    a.operators["other"], b.operators["other"], b.operators["own"] = a + 0, b + 0, a + 1
    assert set((a - b).operators) == {"dipole", "own"}
    assert (a - b).info == {"kind": "oscillators", "molecules": 2, "conventional": 0}
    assert (2 * xrcc.mean_field(a)).info == a.info
    assert (2 * a).operators["dipole"] is a.operators["dipole"]


@pytest.mark.parametrize("unit", [1.0, 4e-18])
@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_the_default_threshold_follows_the_largest_element(unit, order):
    h, blocks = xrcc.Hamiltonian([2]), [np.diag([0, 1.0]), np.array([[1e-6, 1e-17], [1e-15, 0]])]
    for n in order:
        h.add((0,), unit * blocks[n])
        assert h.rank == 1
    np.testing.assert_array_equal(as_matrix(h), unit * np.array([[1e-6, 0], [1e-15, 1]]))


def test_a_penalty_does_not_raise_the_threshold():
    h = xrcc.Hamiltonian([2])
    h.add((0,), np.diag([1e-3, 1e20]))
    assert as_matrix(h)[0, 0] == 1e-3


def test_the_sketch_sees_the_constant_and_the_fermions():
    def made(counts, constant):
        h = xrcc.Hamiltonian([2, 2], fermions=counts)
        h.add((0, 1), np.kron(X, X))
        return sketch((h + constant)._terms)

    cases = [(None, 0), (None, 1e-9), ([[0, 1]] * 2, 0), ([[0, 1], [1, 0]], 0), ([[0, 0]] * 2, 0)]
    for first, second in itertools.combinations(cases, 2):
        assert difference(made(*first), made(*second))


def test_many_tuples_are_checked_at_once():
    found = checks.fragment_tuples([(2, 0), [1], np.array([1, 2]), iter([0, 2, 1])], 3)
    assert {k: rows.tolist() for k, rows in found.items()} == {
        1: [[1]],
        2: [[2, 0], [1, 2]],
        3: [[0, 2, 1]],
    }
    assert checks.fragment_tuples([], 3) == {}
    for bad in [(1, 1), (0, 3), (-1, 0), (0, 1.0), (0, True), (0, 2**70), (), 1, "01", {0, 1}]:
        with pytest.raises((TypeError, ValueError)) as single:
            checks.fragment_tuple(bad, 3)
        with pytest.raises(single.type) as many:
            checks.fragment_tuples([(0, 1), bad], 3)
        assert str(many.value) == str(single.value)
