"""Factors, kinds of fragment, lists of tuples and signs, against brute force."""

import sys

import numpy as np
import pytest
from graded import System, assert_residuals_equal

import xrcc
from xrcc._engine import variants
from xrcc._engine.analysis import forms
from xrcc._engine.analysis.normal import normal_order

# Unequal sizes and symmetries; references that are even, odd, and not the emptiest state.
COUNTS = [[1, 0, 2, 1], [2, 1, 3], [1, 1, 0, 2, 2], [0, 1], [3, 2, 4]]
METHODS = [
    (2, "S"),
    (2, "SD"),
    (2, "D"),
    (2, "SDT"),
    (2, "SDTQ"),
    (3, "SD"),
    (3, "SDT"),
    (4, "SD"),
    (4, "SDT"),
]


def check(system, order, tuples, conserving=True, listed=False):
    amplitudes = system.amplitudes(tuples, conserving)
    found = xrcc.residual(system.h, amplitudes, order, tuples=tuples if listed else None)
    assert_residuals_equal(found, system.residual(amplitudes))


def of_order(system, order, share=1.0):
    lengths = ["SDTQ".index(letter) + 1 for letter in order]
    return [f for f in system.tuples(max(lengths), share) if len(f) in lengths]


@pytest.mark.slow
@pytest.mark.parametrize("signs", [False, True])
@pytest.mark.parametrize(("rank", "order"), METHODS)
def test_factored_terms_mixed_with_blocks(rank, order, signs, form):
    system = System(COUNTS, signs, seed=rank)
    system.add_factored(system.tuples(rank)).add_blocks(system.tuples(2, share=0.5))
    check(system, order, of_order(system, order))
    check(system, order, of_order(system, order), conserving=False)


def test_one_fragment_blocks_join_the_factored_terms(form):
    system = System(COUNTS, signs=False)
    system.add_factored(system.tuples(2), operators=1).add_blocks(system.tuples(1))
    system.h.add_constant(2.5)
    amplitudes = system.amplitudes(system.tuples(2))
    energy, omega = system.residual(amplitudes)
    assert_residuals_equal(xrcc.residual(system.h, amplitudes), (energy + 2.5, omega))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("rank", "order"), [(2, "SD"), (2, "SDTQ"), (3, "SDT"), (4, "SD")])
def test_random_lists_of_tuples(rank, order, seed, form):
    system = System([*COUNTS, [1, 0]], signs=seed > 0, seed=seed)
    system.add_factored(system.tuples(rank, share=0.6))
    check(system, order, of_order(system, order, share=0.2 + 0.25 * seed), listed=True)


@pytest.mark.slow
@pytest.mark.parametrize(("rank", "order"), [(2, "SDT"), (3, "SD"), (4, "SD")])
def test_blocks_with_random_parities(rank, order):
    system = System(np.random.default_rng(rank).integers(3, size=(5, 3)).tolist(), signs=True)
    system.add_blocks(system.tuples(rank))
    check(system, order, of_order(system, order), conserving=False)


@pytest.mark.slow
@pytest.mark.parametrize("signs", [False, True])
@pytest.mark.parametrize("share", [1.0, 0.6])
def test_many_alike_fragments_are_packed_four_at_a_time(signs, share, form):
    system = System([[1, 0, 2, 1]] * 7, signs)
    system.add_factored(system.tuples(2))
    check(system, "SDT", system.tuples(3, share), conserving=False, listed=share < 1)


@pytest.mark.slow
@pytest.mark.parametrize("signs", [False, True])
def test_long_rows_are_packed_cell_by_cell(signs, form):
    counts = [[1] + [0, 1, 2] * 36, [0] + [1, 0] * 5, [1] + [0, 2, 1] * 2]
    system = System(counts if form == "factors" else [counts[0][:25], *counts[1:]], signs)
    system.add_factored(system.tuples(2))
    check(system, "SDT", system.tuples(3), conserving=False)


def test_amplitudes_outside_the_list_count_as_zero():
    system = System(COUNTS, signs=False)
    system.add_blocks(system.tuples(2))
    amplitudes, kept = system.amplitudes(system.tuples(2)), [(0,), (2, 1), (1, 2), (0, 3)]
    expected = system.residual({f: amplitudes[f] for f in [(0,), (1, 2), (0, 3)]})
    assert_residuals_equal(xrcc.residual(system.h, amplitudes, tuples=kept), expected)


def test_tuples_and_amplitudes_that_cannot_be_are_refused():
    h = System(COUNTS, signs=True).add_blocks([(0, 1)]).h
    with pytest.raises(ValueError, match=r"\(0, 1, 2\) has 3 fragment.*order SD"):
        xrcc.residual(h, {}, tuples=[(0, 1, 2)])
    with pytest.raises(ValueError, match="unknown fragment 5"):
        xrcc.solve(h, tuples=[(0, 5)])
    with pytest.raises(ValueError, match="changes the parity"):
        xrcc.residual(h, {(3,): np.ones(1)})


@pytest.mark.slow
@pytest.mark.parametrize("signs", [False, True])
def test_large_blocks_of_mostly_zeros_run_as_their_factors(signs):
    counts = [[m % 3 for m in range(32)], [m % 2 for m in range(33)], [1, 0]]
    system = System(counts, signs).add_blocks([(0,), (1,), (1, 2)])
    raising = [
        system.rng.normal(size=(2, len(own), len(own)))
        * (np.subtract.outer(own, own) == 1)
        * (system.rng.random((len(own), len(own))) < 0.15)
        for own in counts[:2]
    ]
    block = np.einsum("pij,plk->ikjl", *raising)
    system._add((0, 1), block + block.transpose(2, 3, 0, 1))
    assert len(normal_order(system.h._terms).factored.factored) == 1
    check(system, "SDT", system.tuples(3), conserving=False)


@pytest.mark.slow
@pytest.mark.parametrize("sizes", variants._SIZES)
def test_plans_for_other_sizes(sizes, monkeypatch):
    monkeypatch.setattr(forms, "ranks_for_blocks", lambda terms: frozenset())
    monkeypatch.setattr(variants, "_sizes", lambda *_: sizes)
    system = System(COUNTS, signs=True)
    system.add_factored(system.tuples(3))
    check(system, "SDT", system.tuples(3))
    assert "xrcc.kernels.xr3_ccsdt_factored_n{}v{}p{}".format(*sizes) in sys.modules
