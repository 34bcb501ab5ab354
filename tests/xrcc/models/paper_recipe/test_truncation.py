"""A threshold that misses a pair's interaction is reported, and one that suffices is not."""

import pytest
from chemistry import atoms, build, molecule, pyscf_fci

import xrcc
from xrcc.models._paper_recipe import truncation

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def helium(spacing):
    return atoms("He", [(0, 0, 0), (0, 0, spacing)], "cc-pvdz")


@pytest.mark.slow
@pytest.mark.parametrize(
    "parts",
    [helium(3.0), [molecule("H 0 0 -0.37; H 0 0 0.37"), molecule("H 3.4 0 3.03; H 3.4 0 3.77")]],
    ids=["He2", "(H2)2"],
)
def test_the_default_is_too_loose_for_weak_pairs(parts):
    exact = pyscf_fci(parts) - sum(pyscf_fci([part]) for part in parts)
    with pytest.warns(RuntimeWarning, match=f"too few states.* by {exact:.2e} in FCI"):
        h = build(parts)
    ours = xrcc.solve(h, tol=1e-11).energy - h.info["separated_energy"]
    assert h.info["interaction_error"] == pytest.approx(abs(ours - exact), abs=1e-9)
    assert build(parts, threshold=1e-10).info["interaction_error"] < 0.01 * abs(exact)


@pytest.mark.slow
def test_the_papers_chain_brings_no_warning():
    h = xrcc.models.atom_chain("Be", 3, 4.5, progress=False)
    assert h.info["interaction_error"] < 1e-6


@pytest.mark.slow
def test_a_scan_is_judged_once_where_its_states_were_chosen(monkeypatch):
    errors = []
    for spacing in (3.3, 3.6, 2.95):
        with pytest.warns(RuntimeWarning, match="too few states"):
            errors.append(
                build(helium(spacing), states_from=helium(2.95)).info["interaction_error"]
            )
        monkeypatch.setattr(truncation, "full_coupling", None)
    assert errors == pytest.approx([errors[-1]] * 3, abs=1e-12)


def test_fragments_left_with_one_state_bring_a_warning():
    with pytest.warns(RuntimeWarning, match="only one state is left of He.*active_space"):
        assert build(helium(30.0)).dims == (1, 1)


def test_a_geometry_that_falls_into_one_fragment_brings_a_warning():
    hydrogen = molecule("H 0 0 0; H 0 0 0.74")
    with pytest.warns(RuntimeWarning, match="falls into one fragment.*active_space"):
        build(hydrogen)
    assert build(hydrogen, fragments=[[0, 1]]).dims == (1,)


def test_what_no_threshold_would_mend_brings_no_warning():
    assert "interaction_error" not in build(helium(3.0), charge_transfer=False, threshold=1e-8).info
    assert "interaction_error" not in build(helium(3.0)[:1]).info
