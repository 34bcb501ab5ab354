"""The equilibrium geometry, by geomeTRIC."""

import logging
import tempfile
from typing import Any, NamedTuple

import geometric
import numpy as np
from pyscf import gto
from pyscf.data.nist import BOHR

from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc.models._vibrational.molecule import internal_space
from xrcc.models._vibrational.surface.store import Store
from xrcc.models._vibrational.surface.symmetry import Group, standard_axes, symmetric_molecule

# Ten times what a rigid molecule needs from a fair start.
_MAX_STEPS = 200

_log = logging.getLogger("xrcc")


class Minimum(NamedTuple):
    """A geometry and its point group. A vector x of the input is x @ from_input here."""

    positions: Floats
    group: Group
    from_input: Floats


def equilibrium(store: Store, given: Floats) -> Minimum:
    """The stationary point that has at least the symmetry of the `given` geometry.

    It lies in axes that are fixed to the molecule, since a DFT grid is fixed to the axes.
    """
    charges = np.array([gto.charge(element) for element in store.theory.elements], dtype=float)
    start, group = symmetric_molecule(charges, given)
    axes = standard_axes(group, start)
    group = group.turned(axes)
    start = group.symmetrized(start @ axes)

    def minimum(positions: Floats) -> dict[str, Any]:
        return {"positions": _optimize(store, positions, group)}

    found = store.result(minimum, start)["positions"]
    positions, own = symmetric_molecule(charges, found)
    if len(own.images) <= len(group.images):
        return Minimum(group.symmetrized(found - charges @ found / charges.sum()), group, axes)
    turn = standard_axes(own, positions)
    return Minimum(positions @ turn, own.turned(turn), axes @ turn)


def _optimize(store: Store, start: Floats, group: Group) -> Floats:
    class Engine(geometric.engine.Engine):  # type: ignore[misc]
        def calc_new(self, coords: Floats, dirname: str) -> dict[str, Any]:
            positions = group.symmetrized(coords.reshape(-1, 3))
            result = store.result(store.theory.gradient, positions)
            # A DFT grid leaves a small torque, which no change of shape can remove.
            internal = internal_space(np.ones(len(positions)), positions)
            gradient = internal @ (group.symmetrized(result["gradient"]).ravel() @ internal)
            energy, step = float(result["energy"]), len(self.stored_calcs)
            _log.info("geometry %3d  energy %.9f  force %.1e", step, energy, abs(gradient).max())
            return {"energy": energy, "gradient": gradient}

    molecule = geometric.molecule.Molecule()
    molecule.elem, molecule.xyzs = list(store.theory.elements), [start * BOHR]
    talkers = [geometric.nifty.logger, geometric.molecule.logger]
    for logger in talkers:
        logger.addFilter(_silent)
    try:
        molecule.build_topology()
        coordinates = geometric.internal.DelocalizedInternalCoordinates(molecule, build=True)
        options = geometric.params.OptParams(convergence_set="GAU_TIGHT", maxiter=_MAX_STEPS)
        with tempfile.TemporaryDirectory() as folder:
            path = geometric.optimize.Optimize(
                start.ravel(), molecule, coordinates, Engine(molecule), folder, options
            )
    except geometric.errors.GeomOptNotConvergedError:
        raise ConvergenceError(
            f"the geometry did not converge in {_MAX_STEPS} steps; start nearer to the minimum"
        ) from None
    finally:
        for logger in talkers:
            logger.removeFilter(_silent)
    return group.symmetrized(path.xyzs[-1] / BOHR)


def _silent(_: logging.LogRecord) -> bool:
    return False
