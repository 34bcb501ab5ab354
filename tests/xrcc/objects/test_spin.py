"""A Hamiltonian carries the spin of its states through all that is done to it."""

import copy
import pickle

import h5py
import numpy as np
import pytest
from matrices import as_matrix

import xrcc
from xrcc.models import hubbard, spin_lattice

CHAIN = [(0, 1), (1, 2), (2, 3)]


def multiplets(h):
    """{2 S + 1: how many multiplets have it}."""
    values = np.sqrt(1 + 4 * np.linalg.eigvals(as_matrix(h.spin_squared())).real)
    assert values == pytest.approx(values.round(), abs=1e-8)
    sizes, counts = np.unique(values.round().astype(int), return_counts=True)
    return dict(zip(sizes.tolist(), (counts / sizes).tolist(), strict=True))


def test_four_spins_and_three_hubbard_sites_have_their_multiplets():
    spins = spin_lattice(CHAIN, [[0], [1, 2], [3]])
    assert multiplets(spins) == {1: 2, 3: 3, 5: 1}
    assert multiplets(hubbard(CHAIN[:2], [[0, 1], [2]], 4.0)) == {1: 14, 2: 14, 3: 6, 4: 1}
    a, b = as_matrix(spins), as_matrix(spins.spin_squared())
    assert a @ b == pytest.approx(b @ a, abs=1e-12)


@pytest.mark.slow
def test_the_ground_state_of_a_hubbard_chain_is_a_singlet():
    h = hubbard(CHAIN, [[0, 1], [2, 3]], 4.0)
    assert xrcc.expectation(xrcc.solve(h), h.spin_squared()) == pytest.approx(0, abs=1e-8)


def test_spin_follows_the_states_into_the_mean_field():
    h = xrcc.mean_field(spin_lattice(CHAIN, [[0, 1], [2, 3]], transverse_field={0: 0.4}))
    assert multiplets(h) == {1: 2, 3: 3, 5: 1}
    field = xrcc.Hamiltonian(h.dims)
    for m, (z, _, _) in enumerate(h.spin):
        field.add((m,), z)
    assert as_matrix(field) == pytest.approx(as_matrix(h.operators["sz"]), abs=1e-12)


def test_spin_survives_files_copies_and_sums(tmp_path):
    h = hubbard([*CHAIN, (3, 4)], [[0, 1], [2, 3], [4]], 4.0)
    h.save(tmp_path / "h.h5")
    xrcc.solve(h).save(tmp_path / "result.h5")
    loaded = xrcc.Hamiltonian.load(tmp_path / "h.h5")
    for other in (
        loaded,
        xrcc.Result.load(tmp_path / "result.h5").hamiltonian,
        copy.deepcopy(h),
        pickle.loads(pickle.dumps(h)),
        0.1 * h.operators["double_occupancy"] + 2 * h + loaded - 1,
    ):
        assert all(np.array_equal(a, b) for a, b in zip(other.spin, h.spin, strict=True))
        assert other.spin[0] is other.spin[1]
    with h5py.File(tmp_path / "h.h5", "r+") as file:
        assert file.attrs["version"] == 3
        file["spin/stack"][2] = 0
    with pytest.raises(ValueError, match="stacks of /spin do not fit"):
        xrcc.Hamiltonian.load(tmp_path / "h.h5")


def test_mistakes():
    h = xrcc.Hamiltonian([2, 3])
    with pytest.raises(ValueError, match="does not know the spin"):
        h.spin_squared()
    with pytest.raises(ValueError, match="of each fragment"):
        h.spin = [np.zeros((3, 2, 2))]
    with pytest.raises(ValueError, match=r"fragment 1 has shape \(3, 2, 2\)"):
        h.spin = [np.zeros((3, 2, 2))] * 2
