"""Hubbard and spin lattices, against matrices built site by site and against PySCF."""

import functools
import itertools

import fermions
import numpy as np
import pytest
from brute_force import apply_hamiltonian
from matrices import as_blocks, as_matrix

import xrcc
from xrcc.models import hubbard, spin_lattice

PAIRS = [[0, 1], [2, 3], [4, 5], [6, 7]]
CHAIN = [(i, i + 1, 0.5 if i % 2 else 1.0) for i in range(7)]
LADDER = [*map(tuple, PAIRS), *((i, i + 2, 0.5) for i in range(6))]
# The energies of the reference and of FCI, at U = 4.
TABLE = [(CHAIN, -3.313708499, -3.508971519), (LADDER, -3.313708499, -3.488453832)]


def reference_energy(h):
    return sum(block.flat[0] for block in as_blocks(h).values())


@pytest.mark.slow
@pytest.mark.parametrize(("bonds", "reference", "exact"), TABLE)
def test_hubbard_table_by_lanczos(bonds, reference, exact):
    h = hubbard(bonds, PAIRS, 4.0)
    apply = fermions.graded(apply_hamiltonian, h.fermions, as_blocks(h))
    basis, images = [np.eye(1, 16**4)[0]], []
    for _ in range(26):
        images.append(apply(basis[-1].reshape(h.dims)).ravel())
        vector = images[-1] - sum((old @ images[-1]) * old for old in basis[-2:])
        basis.append(vector / np.linalg.norm(vector))
    lowest = np.linalg.eigvalsh(np.array(basis[:-1]) @ np.array(images).T)[0]
    assert (reference_energy(h), lowest) == pytest.approx((reference, exact), abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("electrons", "spins"), [(None, (3, 2)), (4, (2, 2)), ([(2, 0), 1, (1, 1)], (3, 2))]
)
def test_a_hubbard_model_has_pyscfs_spectrum(electrons, spins):
    fci = pytest.importorskip("pyscf.fci")
    rng = np.random.default_rng(0)
    bonds = [(j, i, rng.normal()) for i, j in itertools.combinations(range(5), 2)]
    u, potential = rng.random((2, 5))
    h = hubbard(
        bonds,
        [[3, 0], [4], [2, 1]],
        dict(enumerate(u)),
        potential=dict(enumerate(potential)),
        electrons=electrons,
    )
    one, two = np.diag(potential), np.zeros((5,) * 4)
    for i, j, t in bonds:
        one[i, j] = one[j, i] = -t
    two[(range(5),) * 4] = u
    expected = np.linalg.eigvalsh(fci.direct_spin1.pspace(one, two, 5, spins, np=400)[1])
    matrix, linked = as_matrix(h), np.eye(1, 4**5)[0] > 0
    for _ in range(12):  # only exact zeros keep this within the reference's sector
        linked |= matrix[linked].any(axis=0)
    np.testing.assert_allclose(np.linalg.eigvalsh(matrix[linked][:, linked]), expected, atol=1e-11)
    assert (h.info["electrons"], h.info["sz"]) == (sum(spins), (spins[0] - spins[1]) / 2)
    assert np.add(h.charges[0], h.fermions[0]).tolist() == [2] * 16


def test_double_occupancy_of_a_dimer():
    h = hubbard([("a", "b")], [["a", "b"]], 3.0, t=1.0)
    assert as_matrix(h.operators["double_occupancy"])[0, 0] == pytest.approx((1 - 3 / 5) / 2)


def spin_matrix(count, bonds, spin, field, transverse):
    sz = np.arange(spin, -spin - 1, -1)
    up = np.diag(np.sqrt(spin * (spin + 1) - sz[1:] * (sz[1:] + 1)), 1)
    s = [
        [
            functools.reduce(np.kron, [a if n == i else np.eye(len(sz)) for n in range(count)])
            for a in ((up + up.T) / 2, (up - up.T) / 2j, np.diag(sz))
        ]
        for i in range(count)
    ]
    total = sum(-field * site[2] - transverse * site[0] for site in s)
    return total + sum(j[a] * s[i][a] @ s[k][a] for i, k, j in bonds for a in range(3))


@pytest.mark.parametrize("spin", [0.5, 1])
@pytest.mark.parametrize(
    ("j", "field", "transverse"),
    [((1, 1, 1), 0, 0), ((1, 1, -2), 0.3, 0), ((1, 0.4, 0.2), 0.3, 0), ((0, 0, -1), 0, 0.4)],
)
def test_a_spin_lattice_has_the_spectrum_of_its_sites(j, field, transverse, spin):
    bonds = [(i, k, np.multiply(j, 1 / (k - i))) for i, k in itertools.combinations(range(4), 2)]
    h = spin_lattice(bonds, [[2], [3, 0], [1]], spin=spin, field=field, transverse_field=transverse)
    expected = np.linalg.eigvalsh(spin_matrix(4, bonds, spin, field, transverse))
    matrix = as_matrix(h)
    np.testing.assert_allclose(np.linalg.eigvalsh(matrix), expected, atol=1e-12)
    assert (h.charges is None) == bool(transverse or j[0] != j[1])
    if h.charges:
        charges = sum(np.ix_(*h.charges)).ravel()
        assert not matrix[charges[:, None] != charges].any()
        assert as_matrix(h.operators["sz"]) == pytest.approx(np.diag(charges - 4 * spin), abs=1e-14)


RING = [(i, (i + 1) % 12) for i in range(12)]
SQUARE = [
    ((x, y), to) for x in range(4) for y in range(4) for to in [((x + 1) % 4, y), (x, (y + 1) % 4)]
]


def runs(size):
    return np.arange(12).reshape(-1, size)


@pytest.mark.parametrize(
    ("bonds", "fragments", "options", "energy", "sz"),
    [
        (RING, runs(1), {}, -3, 0),  # Neel
        (RING, runs(1), {"field": 0.7}, -3, 0),
        (RING, runs(1), {"field": 3}, -15, 6),  # saturated
        (RING, runs(2), {}, -4.5, 0),  # singlets
        (RING, runs(3), {}, -4 - 4 / 9, 0),  # alternating doublets
        (RING, runs(2), {"j": -1}, -3, 6),
        (RING, runs(1), {"j": (-1, -1, -0.5)}, 1.5, 0),  # easy plane
        (RING, runs(1), {"up": range(7)}, 2, 1),
        (RING, runs(1), {"j": (0, 0, -4), "transverse_field": 8}, -48, None),  # disordered
        (RING, runs(1), {"j": (0, 0, -4), "transverse_field": 3}, -7.68 - 10.8, None),  # ordered
        (SQUARE, [[(x, y), (x, y + 1)] for x in range(4) for y in (0, 2)], {}, -8.2, 0),
    ],
)
def test_the_reference_suits_the_phase(bonds, fragments, options, energy, sz):
    h = spin_lattice(bonds, fragments, **options)
    assert h.info.get("sz") == sz
    assert reference_energy(h) < energy + 1e-10


def test_a_frustrated_antiferromagnet_has_no_net_spin():
    diagonals = [((x, y), ((x + 1) % 4, (y + 1) % 4)) for x in range(4) for y in range(4)]
    sites = [[site] for site in itertools.product(range(4), repeat=2)]
    assert spin_lattice(SQUARE + diagonals, sites).info["sz"] == 0
    assert hubbard(SQUARE + diagonals, sites, 8).info["sz"] == 0


@pytest.mark.slow
def test_a_chain_of_spins_is_solved():
    h = spin_lattice([(i, i + 1) for i in range(7)], [range(4), range(4, 8)])
    assert xrcc.solve(h).energy == pytest.approx(-3.374932598688, abs=1e-8)


def test_equal_fragments_share_their_terms(tmp_path):
    bonds, fragments = [(i, i + 1) for i in range(399)], np.arange(400).reshape(-1, 2)
    for h in (hubbard(bonds, fragments, 4), spin_lattice(bonds, fragments)):
        h.save(tmp_path / "h.h5")
        terms = xrcc.Hamiltonian.load(tmp_path / "h.h5")._terms
        assert (len(terms.blocks), len(terms.factored), len(terms.stacks)) == (1, 199, 2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: hubbard([(0, 2)], [[0, 1]], 4), "site 2 of a bond is in no fragment"),
        (lambda: hubbard([(0, 0)], [[0, 1]], 4), "to itself"),
        (lambda: hubbard([(0, 1), (1, 0)], [[0, 1]], 4), "listed twice"),
        (lambda: hubbard([(0, 1, 2, 3)], [[0, 1]], 4), "a bond must be"),
        (lambda: hubbard([(0, 1, 1j)], [[0, 1]], 4), "real number"),
        (lambda: hubbard([0, 1], [[0, 1]], 4), "a bond must be"),
        (lambda: hubbard([], [0, 1], 4), "list of sites"),
        (lambda: hubbard([], [[0], [0]], 4), "listed twice"),
        (lambda: hubbard([], [[0], []], 4), "no site"),
        (lambda: hubbard([], [], 4), "at least one"),
        (lambda: hubbard([], [range(7)], 4), "past the limit"),
        (lambda: hubbard([], [[0]], {1: 4}), "site 1 of u"),
        (lambda: hubbard([], [[0]], 4, electrons=3), "do not fit"),
        (lambda: hubbard([], [[0]], 4, electrons=[3]), "do not fit"),
        (lambda: hubbard([], [[0]], 4, electrons=[(2, 0)]), "do not fit"),
        (lambda: hubbard([], [[0]], 4, electrons=[1, 1]), "one per fragment"),
        (lambda: spin_lattice([], [[0]], (1, 1)), "jx, jy, jz"),
        (lambda: spin_lattice([], [[0]], spin=0.7), "multiple of 1/2"),
        (lambda: spin_lattice([], [[0]], up=[1]), "site 1 of up"),
    ],
)
def test_bad_input_names_its_cause(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
