"""The correction for the next rank, and an accuracy, on several ranks."""

import warnings

import numpy as np
import pytest
from ranks_common import comm, dense, folder, form, graded, once

import xrcc
from xrcc._methods.response.next_order import panels


def check_the_ground_state_and_the_roots():
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        patch.setattr(panels, "_LISTED", 6)
        for h, name in ((dense(2), "blocks"), (graded(2, True).h, "factors")):
            with form(name):
                found = [xrcc.solve(h, "SD(T)", 1e-12, comm=own) for own in (None, comm)]
                serial = xrcc.excited_states(found[0], 2, tol=1e-11)
                states = xrcc.excited_states(found[1], 2, tol=1e-11, comm=comm)
            assert abs(found[0].energy - found[1].energy) < 1e-11 < abs(found[1].order_correction)
            assert found[1].errors == pytest.approx(found[0].errors)
            assert np.allclose(states.energies, serial.energies, rtol=0, atol=1e-10)
            assert np.allclose(states.errors, serial.errors)


def check_an_accuracy_from_a_file():
    h = dense(2)
    once(h.save, folder / "accuracy.h5")
    accuracy = xrcc.solve(h, "SD(T)").errors["order"] / 2
    found = xrcc.solve(folder / "accuracy.h5", accuracy=accuracy, comm=comm)
    assert found.order == "SDT(Q)"
    assert abs(found.energy - xrcc.solve(h, "SDT(Q)").energy) < 1e-9
