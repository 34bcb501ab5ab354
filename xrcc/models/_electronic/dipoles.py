"""The dipole of the system, as the sum of its fragments' own. Their overlap is left out."""

from collections.abc import Sequence

import numpy as np

from xrcc._base.checks import Floats
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._electronic.blocks import Monomer, clear_forbidden
from xrcc.models._electronic.layout import Layout


def dipole_operators(monomers: Sequence[Monomer], layout: Layout) -> dict[str, Hamiltonian]:
    """The three components, in atomic units, about the origin and along the input's axes."""
    own = [_own_dipole(monomer) for monomer in monomers]
    dims = [len(monomers[kind].states) for kind in layout.kinds]
    operators = {f"dipole_{axis}": Hamiltonian(dims, threshold=1e-14) for axis in "xyz"}
    for m, kind in enumerate(layout.kinds):
        moved = np.multiply.outer(layout.centres[m], np.diag(monomers[kind].charges))
        components = np.tensordot(layout.frames[m], own[kind], 1) + moved
        for operator, component in zip(operators.values(), components, strict=True):
            operator.add((m,), component)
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
