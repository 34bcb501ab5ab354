"""The dipole of the system, as the sum of its fragments' own. Their overlap is left out."""

import collections
from collections.abc import Sequence

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.terms import Factored
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._paper_recipe.arrangement import Arrangement
from xrcc.models._paper_recipe.blocks import Monomer, clear_forbidden

# Smaller elements are the rounding errors of turning a fragment.
_ZERO = 1e-14


def dipole_operators(
    monomers: Sequence[Monomer], arrangement: Arrangement
) -> dict[str, Hamiltonian]:
    """The three components, in atomic units, about the origin and along the input's axes.

    Each fragment adds its own dipole, which equally turned copies share, and charge times position.
    """
    own = [_own_dipole(monomer) for monomer in monomers]
    sizes = [len(monomer.states) for monomer in monomers]
    dims = [sizes[kind] for kind in arrangement.kinds]
    operators = {f"dipole_{axis}": Hamiltonian(dims, threshold=_ZERO) for axis in "xyz"}
    copies = collections.defaultdict(list)
    for m, (kind, frame) in enumerate(zip(arrangement.kinds, arrangement.frames, strict=True)):
        copies[kind, frame.tobytes()].append(m)
    for (kind, _), members in copies.items():
        components = np.tensordot(arrangement.frames[members[0]], own[kind], 1)
        charge = np.diag(monomers[kind].charges).astype(float)
        for axis, operator in enumerate(operators.values()):
            operator.add_shared(np.array(members)[:, None], components[axis])
            if charge.any():
                stack, places = operator._stack(charge[None]), arrangement.centres[:, axis]
                away = (m for m in members if abs(places[m]) > _ZERO)
                operator._extend(Factored(np.array([places[m]]), (m,), (stack,)) for m in away)
    return operators


def _own_dipole(monomer: Monomer) -> Floats:
    """[axis, i, j] in the frame of the kind."""
    states, orbitals = monomer.states, monomer.kind.orbitals
    molecule = orbitals.molecule
    with molecule.with_common_origin((0, 0, 0)):
        position = molecule.intor("int1e_r")
    nuclei = np.multiply.outer(
        molecule.atom_charges() @ molecule.atom_coords(), np.eye(len(states))
    )
    dipole: Floats = nuclei - np.einsum("xpq,ijpq->xij", position, monomer.densities(orbitals))
    for axis, component in enumerate(dipole):
        clear_forbidden(component, [states.spin_parity])
        for flip, signs in states.parities.items():
            component[np.outer(signs, signs) != flip[axis]] = 0
    return dipole
