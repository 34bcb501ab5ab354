"""A state-specific run says when a resonance spoils it."""

from pathlib import Path

import pytest
from systems import data_file

import xrcc
from xrcc.models import vibrational

FORMALDEHYDE = Path(__file__).parents[4] / "examples" / "formaldehyde.mop"


@pytest.mark.slow
@pytest.mark.parametrize(("order", "fate"), [("SD", "leaves out"), ("SDT", "cannot correlate")])
def test_a_fermi_resonance_is_named(order, fate):
    h = vibrational(FORMALDEHYDE, modals=4, occupation={5: 1})
    with pytest.warns(RuntimeWarning) as caught:
        result = xrcc.solve(h, order)
    (message,) = [str(w.message) for w in caught if "resonance" in str(w.message)]
    assert fate in message and "{1: 1, 2: 1, 5: 1}" in message and message in result.finding


@pytest.mark.slow
@pytest.mark.parametrize("mode", [5, 8])
def test_the_stretches_of_ethylene_oxide(mode):
    h = vibrational(data_file("vibrational/ethylene_oxide.inp"), modals=4, occupation={mode: 1})
    with pytest.warns(RuntimeWarning, match="order SDT cannot correlate"):
        xrcc.solve(h, "SDT", tol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", range(5))
def test_no_false_alarm(mode):
    assert not xrcc.solve(vibrational(FORMALDEHYDE, occupation={mode: 1})).finding
