"""The bright states: the roots that hold what the dipole makes of the ground state."""

import logging

import numpy as np

from xrcc._engine.analysis.normal import normal_order
from xrcc._methods.response.charges import by_charge
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.interior import Interior
from xrcc._methods.response.multiplets import with_spin
from xrcc._methods.response.root import Root
from xrcc._objects.hamiltonian import Hamiltonian

_log = logging.getLogger("xrcc")

DIPOLES = ("dipole", "dipole_x", "dipole_y", "dipole_z")
# A polarization counts if its total strength is this share of the strongest one's.
_FAINT = 0.05


def dipoles_of(h: Hamiltonian) -> list[Hamiltonian]:
    """Its components, which the bright states need."""
    if not (found := [h.operators[name] for name in DIPOLES if name in h.operators]):
        raise ValueError(
            "the bright states need a dipole, and the Hamiltonian has none among its operators;"
            f" name it one of {', '.join(DIPOLES)}"
        )
    return found


def bright_roots(ground: Ground, multiplicity: int | None) -> list[Root]:
    """Those with a tenth of exp(-T) mu exp(T)|0>, for mu along a principal axis of the strength."""
    from scipy.sparse import csr_array

    operators = map(ground.checked_operator, dipoles_of(ground.result.hamiltonian))
    excited = [ground.transformed(normal_order(terms)) for terms in operators]
    sectors = []
    for space in ground.spaces():
        if (rows := np.array([vector._in(space)[1:] for vector in excited])).any():
            sectors.append((space, *np.linalg.svd(rows, full_matrices=False)[1:]))
    least = _FAINT * max((sizes[0] ** 2 for _, sizes, _ in sectors), default=0.0)
    roots: list[Root] = []
    for space, sizes, axes in sectors:
        if not len(probes := axes[sizes**2 >= least]):
            continue
        for jacobian, elements, charge in by_charge(ground, space, [0], strict=False):
            _log.info("excited states: %d axes in %d excitations", len(probes), len(elements))
            search = Interior(ground, space, elements, csr_array(probes[:, elements - 1]))
            roots += search.roots(jacobian, charge)
    return with_spin(ground, roots, multiplicity)
