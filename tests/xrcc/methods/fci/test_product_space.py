"""H times vectors, against brute force on blocks that are multiplied out."""

import itertools
import math

import brute_force
import fermions
import numpy as np
import pytest

import xrcc
from xrcc._methods.fci import contraction, halves, product_space, solver, symmetric
from xrcc._methods.fci.product_space import ProductSpace


def random_terms(counts, graded, rng):
    """Factored terms in any order of fragments, and blocks; all conserve the parity."""
    dims = list(map(len, counts))
    h, blocks = xrcc.Hamiltonian(dims, fermions=counts if graded else None), {}
    signed = counts if graded else [[0] * d for d in dims]
    for f in brute_force.fragment_tuples(len(dims), 4):
        blocks[f] = fermions.even(counts, f, rng.normal(size=[dims[m] for m in f] * 2))
        h.add(f, blocks[f])
        for tallest in (1, 3):
            order = rng.permutation(f).tolist()
            changes = [rng.integers(-1, 2, rng.integers(1, tallest + 1)) for _ in f]
            stacks = {
                m: rng.normal(size=(len(c), dims[m], dims[m]))
                * (np.subtract.outer(counts[m], counts[m]) == c[:, None, None])
                for m, c in zip(order, changes, strict=True)
            }
            core = rng.normal(size=list(map(len, changes))) * (sum(np.ix_(*changes)) % 2 == 0)
            h.add_factored(core, stacks)
            for index in np.argwhere(core):
                factors = {m: stacks[m][p] for m, p in zip(order, index, strict=True)}
                blocks[f] = blocks[f] + core[*index] * fermions.product_block(signed, factors)[f]
    return h, fermions.graded(brute_force.apply_hamiltonian, signed, blocks)


@pytest.mark.slow
@pytest.mark.parametrize("graded", [False, True])
@pytest.mark.parametrize(("small", "tile"), [(256, 64), (0, 64), (0, 1)])
def test_factored_terms_and_signs(graded, small, tile, monkeypatch):
    monkeypatch.setattr(product_space, "SMALL", small)
    monkeypatch.setattr(product_space, "_LEAST_TILE", tile)
    monkeypatch.setattr(contraction, "_INTERMEDIATE", 50)
    rng = np.random.default_rng(small + tile)
    h, exact = random_terms([[1, 0, 1, 2], [0, 1], [2, 1, 1], [1, 2, 0], [0, 1, 0]], graded, rng)
    space = ProductSpace(h._terms)
    vectors = rng.normal(size=(space.size, 3))
    vectors[:, 1] *= space.totals([range(d) for d in h.dims]) == 3
    vectors[:, 2] = np.arange(space.size) == 77
    expected = np.array([exact(column.reshape(h.dims)).ravel() for column in vectors.T]).T
    assert space.apply(vectors) == pytest.approx(expected, abs=1e-11)
    assert space.apply(vectors[:, 1:2].copy()) == pytest.approx(expected[:, 1:2], abs=1e-11)
    assert space.diagonal()[77] == pytest.approx(expected[77, 2])


@pytest.mark.slow
@pytest.mark.parametrize("graded", [False, True])
@pytest.mark.parametrize(("dense", "largest"), [(512, 1e9), (0, 1e9), (0, 0)])
def test_on_the_states_of_some_labels(graded, dense, largest, monkeypatch):
    monkeypatch.setattr(product_space, "SMALL", 4)
    monkeypatch.setattr(halves, "_DENSE", dense)
    monkeypatch.setattr(halves, "_LARGEST", largest)
    monkeypatch.setattr(symmetric, "_SHARE", 1.0)
    rng, counts = (
        np.random.default_rng(dense),
        [[1, 0, 1, 2], [0, 1], [2, 1, 1], [1, 2, 0], [0, 1, 0]],
    )
    h = xrcc.Hamiltonian(map(len, counts), fermions=counts if graded else None)
    changes = np.array([-1, 0, 1, 1])
    for f in brute_force.fragment_tuples(len(counts), 5):
        masks = (np.subtract.outer(counts[m], counts[m]) == changes[:, None, None] for m in f)
        stacks = {m: mask * rng.normal(size=mask.shape) for m, mask in zip(f, masks, strict=True)}
        h.add_factored(
            rng.normal(size=[4] * len(f)) * (sum(np.ix_(*[changes] * len(f))) == 0), stacks
        )
    h.add((0, 2), np.diag(rng.normal(size=12)))
    space = ProductSpace(h._terms)
    labels, matrix = symmetric.Symmetric(space), space.apply(np.eye(space.size))
    assert np.array_equal(labels.reachable(), space.totals(counts) == 0)
    mask = np.isin(space.totals(counts), (0, 1, -3)) & (rng.random(space.size) < 0.8)
    rows = rng.normal(size=(3, mask.sum()))
    assert labels.on(mask)(rows) == pytest.approx(rows @ matrix[mask][:, mask].T, abs=1e-11)


def test_a_lower_state_of_another_sz_is_named_unless_h_is_free_of_spin():
    def chain(**options):
        return xrcc.models.spin_lattice([(0, 1), (1, 2), (2, 3)], [[0, 1], [2, 3]], **options)

    h = xrcc.models.hubbard([(0, 1), (1, 2), (2, 3)], [[0, 1], [2, 3]], 4.0)
    assert solver._is_spin_free(h) and solver._is_spin_free(chain())
    assert not solver._is_spin_free(chain(transverse_field=0.1))
    for m, (z, _, _) in enumerate(h.spin):
        h.add((m,), -0.7 * z)
    with pytest.warns(RuntimeWarning, match="is not the ground state"):
        xrcc.fci(h)


def test_free_fermions_fill_their_lowest_orbitals():
    """Hops that pass other fragments, which bosonic signs would get wrong."""
    count, lower = 10, np.array([[0, 1.0], [0, 0]])
    hops = np.random.default_rng(0).normal(size=(count, count)) / 20
    hops = hops + hops.T + np.diag([-1, 1] * (count // 2))
    h = xrcc.Hamiltonian([2] * count, fermions=[[1, 0], [0, 1]] * (count // 2))
    remove = [lower.T, lower] * (count // 2)
    for p, q in itertools.product(range(count), repeat=2):
        factors = {p: remove[p].T @ remove[p]} if p == q else {p: remove[p].T, q: remove[q]}
        h.add_product(hops[p, q], factors)
    expected = math.fsum(np.linalg.eigvalsh(hops)[: count // 2])
    assert xrcc.fci(h).energies == pytest.approx([expected], abs=1e-10)
