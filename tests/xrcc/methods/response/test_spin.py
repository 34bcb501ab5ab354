"""Multiplicities and characters of roots, against dense matrices."""

import warnings

import numpy as np
import pytest
from matrices import as_matrix
from systems import data_file

import xrcc
from xrcc._methods.response import search
from xrcc.models import hubbard, spin_lattice

pytestmark = pytest.mark.filterwarnings("ignore:.*the highest rank")


def chain(n, weak):
    return [(i, i + 1, weak if i % 2 else 1.0) for i in range(n - 1)]


def dimers(n, weak, **options):
    return hubbard(chain(2 * n, weak), [[i, i + 1] for i in range(0, 2 * n, 2)], 4.0, **options)


def exact_levels(h, charge):
    """Total energies and multiplicities. A little of S^2 parts the levels that hold several."""
    totals = sum(np.ix_(*(np.subtract(row, row[0]) for row in h.charges))).ravel()
    kept = np.ix_(*[totals == charge] * 2)
    matrix, squared = as_matrix(h)[kept], as_matrix(h.spin_squared())[kept]
    vectors = np.linalg.eigh(matrix + 1e-4 * squared)[1]
    energies, values = (np.einsum("ik,ij,jk->k", vectors, a, vectors) for a in (matrix, squared))
    return energies, np.sqrt(1 + 4 * values).round().astype(int)


def pairs(energies, multiplicities):
    return sorted(zip((np.round(energies, 6) + 0.0).tolist(), multiplicities.tolist(), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("h", "charge"),
    [
        pytest.param(dimers(2, 0.4), 0, id="closed shells"),
        pytest.param(dimers(2, 0.4), 1, id="their ions"),
        pytest.param(dimers(2, 0.0), 0, id="apart, where all spins of a pair are degenerate"),
        pytest.param(hubbard(chain(3, 0.4), [[0, 1], [2]], 4.0), 0, id="a doublet"),
        pytest.param(hubbard(chain(3, 0.0), [[0, 1], [2]], 4.0), 0, id="a doublet apart"),
        pytest.param(spin_lattice(chain(4, 0.6), [[0, 1], [2], [3]]), 0, id="spins"),
    ],
)
def test_full_order_has_the_exact_multiplicities(h, charge):
    result = xrcc.solve(h, len(h.dims), check="none")
    energies, multiplicities = exact_levels(h, charge)
    others = slice(None) if charge else slice(1, None)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        states = xrcc.excited_states(result, len(energies[others]), charge=charge)
    expected = pairs(energies[others] - result.energy, multiplicities[others])
    assert pairs(states.energies, states.multiplicities) == expected
    assert 1 + 4 * states.spin_squared == pytest.approx(states.multiplicities**2, abs=1e-6)
    overlaps = [[sum(np.vdot(a[f], b[f]) for f in a) for b in states.right] for a in states.left]
    assert np.array(overlaps) == pytest.approx(np.eye(len(overlaps)), abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("h", "charge", "multiplicities"),
    [
        pytest.param(dimers(3, 0.4), 0, (1, 3, 5), id="closed shells"),
        pytest.param(dimers(3, 0.4), -1, (2, 4), id="their ions"),
        pytest.param(hubbard(chain(5, 0.3), [[0, 1], [2, 3], [4]], 4.0), 0, (2, 4), id="a doublet"),
    ],
)
def test_one_multiplicity_gives_each_of_its_multiplets_once(h, charge, multiplicities, monkeypatch):
    result = xrcc.solve(h, "SD" if len(set(h.dims)) == 1 else "SDT")
    every = xrcc.excited_states(result, 70, charge=charge)
    monkeypatch.setattr(search, "_DENSE", 1)
    for n in multiplicities:
        own = every.energies[(every.multiplicities == n) & (abs(every.energies) > 1e-6)]
        states = xrcc.excited_states(result, 2, charge=charge, multiplicity=n)
        assert states.multiplicities.tolist() == [n, n]
        assert states.energies == pytest.approx(own[[0, n]], abs=1e-7)


def test_spin_flips_from_the_highest_spin_are_pure_at_a_low_order():
    h = hubbard([(0, 1), (1, 2), (2, 3)], [[0], [1], [2], [3]], 12.0, electrons=[(1, 0)] * 4)
    result = xrcc.solve(h, check="none")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        states = xrcc.excited_states(result, 3, charge=0, multiplicity=3)
    assert states.spin_squared == pytest.approx([2] * 3, abs=1e-8)
    assert states.character(0)[0][0] == "spin flip on 0-3"


def test_a_flip_that_recouples_a_radical_is_no_excitation():
    h = hubbard([(0, 1), (1, 2, 0.3), (2, 3, 0.05), (3, 4, 0.5)], [[0, 1], [2], [3, 4]], 4.0)
    with pytest.warns(RuntimeWarning, match="recoupled with a flip") as caught:
        states = xrcc.excited_states(xrcc.solve(h), 7, charge=0)
    assert not any("highest spin" in str(warning.message) for warning in caught)
    words, weights = zip(*(states.character(k)[0] for k in range(7)), strict=True)
    assert words == ("ground state, with another Sz", *["local triplet on 2"] * 6)
    assert min(weights) > 0.95


def test_a_neel_reference_spoils_them_and_says_so():
    h = spin_lattice([(i, (i + 1) % 8) for i in range(8)], [[i] for i in range(8)])
    with pytest.warns(RuntimeWarning, match="between multiplicities") as caught:
        xrcc.excited_states(xrcc.solve(h, check="none"), 4)
    assert caught[0].filename == __file__


def test_a_term_that_breaks_the_spin_is_not_projected_away():
    h = spin_lattice(chain(4, 0.5), [[0, 1], [2, 3]])
    h.add_product(0.2, {0: h.spin[0][0], 1: h.spin[1][0]})
    result = xrcc.solve(h)
    with pytest.warns(RuntimeWarning, match="between multiplicities"):
        (energy,) = xrcc.excited_states(result, multiplicity=1).energies
    assert abs(np.linalg.eigvalsh(as_matrix(h)) - result.energy - energy).min() < 1e-8


@pytest.mark.slow
def test_characters():
    h = dimers(2, 0.05, potential={0: 2.5, 1: 2.5})
    result = xrcc.solve(h)
    singlets = xrcc.excited_states(result, 3, charge=0, multiplicity=1)
    assert [singlets.character(k)[0][0] for k in range(2)] == [
        "charge transfer from 0 to 1",
        "triplet pair on 0 and 1",
    ]
    assert singlets.character(0)[0][1] > 0.95
    triplets = xrcc.excited_states(xrcc.solve(dimers(2, 0.05)), multiplicity=3, charge=0)
    assert triplets.character(0)[0][0] == "local triplet on 0, 1"
    assert xrcc.excited_states(result, charge=1).character(0)[0][0] == "ionization of 0"


@pytest.mark.slow
def test_targets_have_multiplicities_too():
    result = xrcc.solve(dimers(3, 0.2))
    neutral = [i for i, q in enumerate(result.hamiltonian.charges[0]) if i and not q]
    targets = [{0: state} for state in neutral[:4]]
    assert set(xrcc.excited_states(result, targets=targets).multiplicities) == {1, 3}
    with pytest.warns(RuntimeWarning, match="no root of multiplicity 1 holds"):
        assert set(xrcc.excited_states(result, targets=targets, multiplicity=1).multiplicities) == {
            1
        }


def test_mistakes():
    plain = xrcc.solve(xrcc.models.oscillator_chain(2, 5.0, 3))
    xxz = xrcc.solve(spin_lattice([(0, 1), (1, 2), (2, 3)], [[0, 1], [2, 3]], (1, 1, 2)))
    assert [xrcc.excited_states(x).multiplicities for x in (plain, xxz)] == [None, None]
    for result, options, words in [
        (plain, {"multiplicity": 1}, "knows its spin"),
        (xxz, {"multiplicity": 1}, "does not conserve the total spin"),
        (xrcc.solve(dimers(2, 0.4)), {"multiplicity": 2, "charge": 0}, "only 0 excitations have"),
        (xxz, {"multiplicity": 0}, "the multiplicity"),
    ]:
        with pytest.raises(ValueError, match=words):
            xrcc.excited_states(result, **options)


@pytest.mark.slow
def test_the_tetracene_dimer_has_its_nine_levels():
    from benchmarks import aggregates

    folder = data_file("electronic/tetracene_dimer")
    energies, multiplicities, words = zip(
        *aggregates.tetracene_levels(1e-5, folder)["levels"], strict=True
    )
    assert energies == pytest.approx(aggregates.TETRACENE, abs=3e-5)
    assert list(multiplicities) == aggregates.MULTIPLICITIES
    assert words[5:7] == ("local singlet on 0, 1", "triplet pair on 0 and 1")
