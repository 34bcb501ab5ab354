"""The equilibrium geometry, by geomeTRIC."""

import logging
import tempfile
from typing import Any

import geometric
import numpy as np
from pyscf import gto
from pyscf.data.nist import BOHR

from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc.models._vibrational.surface.modes import internal_space
from xrcc.models._vibrational.surface.store import Store
from xrcc.models._vibrational.surface.symmetry import Operation, symmetric_frame, symmetrized
from xrcc.models._vibrational.surface.theory import Theory

_MAX_STEPS = 200

_log = logging.getLogger("xrcc")


def equilibrium(store: Store, start: Floats) -> tuple[Floats, list[Operation]]:
    """The stationary point that has at least the symmetry of `start`, and its own symmetry."""
    charges = np.array([gto.charge(element) for element in store.theory.elements], dtype=float)
    start, operations = symmetric_frame(charges, start)

    def minimum(_: Theory, positions: Floats) -> dict[str, Any]:
        return {"positions": _optimize(store, positions, operations)}

    return symmetric_frame(charges, store.result(minimum, start)["positions"])


def _optimize(store: Store, start: Floats, operations: list[Operation]) -> Floats:
    class Engine(geometric.engine.Engine):  # type: ignore[misc]
        def calc_new(self, coords: Floats, dirname: str) -> dict[str, Any]:
            positions = symmetrized(coords.reshape(-1, 3), operations)
            result = store.result(Theory.gradient, positions)
            # A DFT grid leaves a small torque, which no change of shape can remove.
            internal = internal_space(np.ones(len(positions)), positions)
            gradient = internal @ (symmetrized(result["gradient"], operations).ravel() @ internal)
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
    return symmetrized(path.xyzs[-1] / BOHR, operations)


def _silent(_: logging.LogRecord) -> bool:
    return False
