"""The paper's system, from no stored data."""

import collections
import functools

import numpy as np
import pytest
import systems
from chemistry import atoms, blocks, build, exact, triangle

import xrcc

chain = functools.cache(functools.partial(xrcc.models.atom_chain, "Be", progress=False))
ATOM_FCI, DIMER_FCI = -14.6127380681, -29.2258028864


@pytest.mark.slow
def test_the_threshold_selects_the_papers_states():
    h = chain(2, 4.5)
    assert collections.Counter(h.charges[0]) == {0: 11, 1: 4, -1: 8}
    assert h.charges[0][0] == 0 and np.diag(blocks(h)[0,]).argmin() == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "order", "energy"),
    [
        (2, "S", -29.2227075974),
        (2, "SD", -29.2258012432),
        (3, "SD", -43.8387819407),
        (3, "SDT", -43.8388368583),
        (4, "SD", -58.4517612010),
        (4, "SDT", -58.4518721617),
        (10, "SD", -146.1296352412),
    ],
)
def test_reference_energies(n, order, energy):
    assert xrcc.solve(chain(n, 4.5), order).energy == pytest.approx(energy, abs=1e-8)


def test_the_notes_give_the_errors_of_the_states():
    info = chain(2, 4.5).info
    assert info["dimer_error"] == pytest.approx(-29.2258012432 - DIMER_FCI, abs=1e-9)
    assert info["separated_energy"] - 2 * ATOM_FCI == pytest.approx(2.1e-6, abs=1e-8)


@pytest.mark.slow
def test_every_block_has_the_singular_values_of_the_reference_data():
    ours, theirs = blocks(chain(10, 4.5)), blocks(systems.beryllium(10))
    for distance in (1, 2, 3, 4, 9):
        a, b = (np.linalg.svd(x[0, distance].reshape(529, 529))[1] for x in (ours, theirs))
        assert a == pytest.approx(b, abs=1e-6)
        assert np.count_nonzero(ours[0, distance]) <= np.count_nonzero(theirs[0, distance])


@pytest.mark.slow
def test_equal_pairs_share_a_block_and_distant_ones_are_coulombic():
    h = chain(10, 4.5)
    assert sorted(len(shared.tuples) for shared in h._terms.blocks) == list(range(1, 11))
    assert (h.info["full_blocks"], h.info["coulomb_blocks"]) == (3, 6)
    assert 0 < h.info["coulomb_error"] < 1e-9


@pytest.mark.slow
def test_a_long_chain_couples_each_atom_to_99_others_on_a_side():
    h = chain(1000, 4.5)
    assert sorted(len(shared.tuples) for shared in h._terms.blocks) == list(range(901, 1001))
    assert h.info["coupled_neighbours"] == 99 and "coupled_neighbours" not in chain(10, 4.5).info
    assert [len(dipole._terms.blocks) for dipole in h.operators.values()] == [1, 1, 1]


@pytest.mark.slow
def test_a_chain_is_the_same_as_its_atoms_one_by_one():
    ours, general = chain(5, 4.5), build(atoms("Be", np.outer(range(5), [0, 0, 4.5])))
    for a, b in [(ours, general), (ours.operators["dipole_z"], general.operators["dipole_z"])]:
        assert blocks(a).keys() == blocks(b).keys()
        assert all(np.allclose(x, blocks(b)[f], 0, 1e-9) for f, x in blocks(a).items())
    assert ours.info["sign_error_estimate"] == pytest.approx(general.info["sign_error_estimate"])


@pytest.mark.slow
def test_symmetry_leaves_58_amplitudes_of_a_pair():
    assert np.count_nonzero(xrcc.solve(chain(4, 4.5)).amplitudes[0, 1]) == 58


def test_a_scan_keeps_its_states():
    near, far = chain(2, 4.5), chain(2, 200.0, states_from=4.5)
    assert np.array_equal(blocks(near)[0,], blocks(far)[0,])
    assert exact(far) == pytest.approx(near.info["separated_energy"], abs=1e-10)


def test_without_charge_transfer_the_dimer_is_unbound_at_its_minimum():
    h = chain(2, 4.5, charge_transfer=False)
    assert h.charges == ((0,) * 11,) * 2
    assert 0 < xrcc.solve(h).energy - 2 * ATOM_FCI < 1e-4


@pytest.mark.slow
def test_a_line_may_point_anywhere_and_be_listed_in_any_order():
    line = np.outer([1, 2, 0], [1.5, -3.0, 3.0])
    h = build(atoms("Be", line + 0.7))
    assert xrcc.solve(h).energy == pytest.approx(-43.8387819407, abs=1e-8)


@pytest.mark.slow
def test_a_triangle_depends_on_the_order_of_its_atoms_and_says_so():
    positions, energies = triangle(90, 4.5, 4.5), []
    for order in ([0, 1, 2], [1, 0, 2]):
        with pytest.warns(RuntimeWarning, match="order of the fragments"):
            h = build(atoms("Be", positions[order]))
        energies.append(xrcc.solve(h).energy)
    assert 0.3 < abs(energies[0] - energies[1]) / h.info["sign_error_estimate"] < 3
