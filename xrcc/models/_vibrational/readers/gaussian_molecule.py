"""The modes and the dipole surface of a Gaussian log, which prints neither in full.

The modes come from the Hessian in the summary at the end of the job, and get their signs from the
tables of the analysis. The summary has the dipole's slopes too, and its curvatures follow from
the transition moments of the overtones and the combination bands.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.units import ELECTRON_MASSES_PER_DALTON, WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.coriolis import (
    Rotor,
    coriolis_constants,
    principal_axes,
    rotational_constants,
)
from xrcc.models._vibrational.molecule import (
    Molecule,
    element_of_number,
    harmonic_modes,
    internal_space,
    usual_mass,
)
from xrcc.models._vibrational.monomials import Polynomial
from xrcc.models._vibrational.readers import derivatives, phases
from xrcc.models._vibrational.readers.gaussian_blocks import Log
from xrcc.models._vibrational.readers.lines import Line
from xrcc.models._vibrational.vpt2 import cubic_derivatives

# In hartree; 1 cm-1. The summary's eight decimals give a torsion of 20 cm-1 that well.
_SAME_FREQUENCY = 1 / WAVENUMBERS_PER_HARTREE
# In bohr: two printed copies of one geometry agree to this.
_SAME_PLACE = 1e-3


def add_molecule(log: Log, line: Line, contents: Contents, zetas: Floats | None) -> None:
    """Give `contents` what the log has of its molecule, dipole and rotor."""
    symbols, frame = log.reference
    if log.masses:
        symbols = [element_of_number(z) for z, _ in log.masses]
    masses = np.array([mass for _, mass in log.masses] or list(map(usual_mass, symbols)))
    places = (
        frame,
        log.equilibrium(),
        log.orientation("input|z-matrix"),
        log.orientation("standard"),
    )
    frames = [place for place in places if place is not None and len(place) == len(masses)]
    inertia = log.inertia_derivatives()
    if not frames or not inertia.keys() >= set(contents.names):
        return
    derivatives.check_atoms(line, masses, frames[0])
    derivatives.check_frequencies(line, np.array(contents.frequencies))
    moments = np.array([inertia[name] for name in contents.names])
    is_tried = False
    for molecule, dipole in _harmonic_analyses(log, line, symbols, masses, frames, contents):
        is_tried = True
        for frame in frames:
            if (turn := _rotation(molecule, frame)) is None:
                continue
            turned = replace(molecule, positions=frame, modes=molecule.modes @ turn)
            turned_dipole = dipole and (dipole[0] @ turn, turn.T @ dipole[1] @ turn)
            if _adopt(log, contents, turned, turned_dipole, moments, zetas):
                return
    if is_tried:
        raise line.error("the modes do not fit the derivatives of the moments of inertia")


def _harmonic_analyses(
    log: Log, line: Line, symbols: list[str], masses: Floats, frames: list[Floats], field: Contents
) -> Iterator[tuple[Molecule, tuple[Floats, Floats] | None]]:
    """The molecule up to the signs of its modes, with the dipole and its slopes; the best first."""
    import scipy.linalg
    import scipy.optimize

    atoms, wanted = len(masses), np.array(field.frequencies)

    def matched(positions: Floats, frequencies: Floats, moves: Floats) -> Iterator[Molecule]:
        gaps = abs(wanted[:, None] - frequencies)
        rows, kept = scipy.optimize.linear_sum_assignment(gaps)
        if len(rows) == len(wanted) and gaps[rows, kept].max() < _SAME_FREQUENCY:
            frequencies[kept] = wanted
            derivatives.check_frequencies(line, frequencies)
            yield Molecule.of(symbols, masses, positions, frequencies, moves).only(kept.tolist())

    if (hessian := log.archived_hessian(3 * atoms)) is not None:
        dipole, slopes, surface = log.archived("dipole"), log.archived("dipolederiv"), None
        if (
            dipole is not None
            and slopes is not None
            and (*dipole.shape, *slopes.shape) == (3, 9 * atoms)
        ):
            surface = dipole, slopes.reshape(atoms, 3, 3)
        # Only in the Hessian's own axes do the frequencies come out right.
        for positions in log.archived_geometry(), *frames:
            if positions is not None and len(positions) == atoms:
                for found in matched(positions, *harmonic_modes(masses, positions, hessian)):
                    yield found, surface

    space = internal_space(masses, frames[-1])
    roots = np.sqrt(masses).repeat(3)
    if printed := log.printed_modes(atoms):
        rounded = printed[1].reshape(-1, 3 * atoms) * roots @ space
        lengths = np.linalg.norm(rounded, axis=1, keepdims=True).clip(1e-30)
        moves = scipy.linalg.polar(rounded / lengths)[0] @ space.T / roots
        for found in matched(frames[-1], printed[0], moves.reshape(-1, atoms, 3)):
            yield found, None
    elif space.shape[1] == len(wanted) and atoms <= (3 if len(wanted) == 3 * atoms - 5 else 4):
        # An excerpt with the analysis alone. For so few atoms, its tables fix the modes. Equal
        # frequencies let `phased` mix them all, and `_adopt` then sets the true ones.
        moves = (space.T / roots).reshape(-1, atoms, 3)
        yield Molecule.of(symbols, masses, frames[-1], np.ones(len(wanted)), moves), None


def _rotation(molecule: Molecule, positions: Floats) -> Floats | None:
    """The proper rotation, acting on rows, that takes the molecule to these positions."""
    target = replace(molecule, positions=positions).centred
    left, _, right = np.linalg.svd(molecule.centred.T @ target)
    turn = left * [1, 1, np.linalg.det(left @ right)] @ right
    return turn if abs(molecule.centred @ turn - target).max() < _SAME_PLACE else None


def _adopt(
    log: Log,
    contents: Contents,
    molecule: Molecule,
    dipole: tuple[Floats, Floats] | None,
    inertia: Floats,
    zetas: Floats | None,
) -> bool:
    """Whether the tables fit this molecule; if so, `contents` gets it."""
    kept = list(molecule.kept)
    exact = [phases.matching(phases.inertia_derivatives(molecule)[kept], inertia)]
    rough = []
    fundamentals = log.moments("fundamental")
    if dipole and all((name, name) in fundamentals for name in contents.names):
        # A fundamental's transition moment points roughly along the slope of the dipole.
        ours = np.tensordot(molecule.displacements[kept], dipole[1])
        theirs = np.array([fundamentals[name, name] for name in contents.names])
        scale = np.linalg.norm(ours, axis=1) / np.linalg.norm(theirs, axis=1).clip(1e-30)
        rough.append(phases.matching(ours, theirs * scale[:, None]))
    found = None
    if zetas is not None:
        own = coriolis_constants(molecule.modes[kept])
        found = phases.phased(molecule, [*exact, lambda u: (u @ own, zetas @ u)], rough)
    if found and zetas is not None:
        moments, axes = principal_axes(found.masses * ELECTRON_MASSES_PER_DALTON, found.positions)
        rotor = Rotor(rotational_constants(moments), np.tensordot(axes.T, zetas, 1))
        contents.rotor = contents.rotor or rotor
    elif dipole and (found := phases.phased(molecule, exact, rough)):
        # The table of zetas has other axes; the Hessian's modes are precise enough to replace it.
        contents.rotor = found.rotor()
    if not found:
        return False
    found.frequencies[kept] = contents.frequencies
    contents.molecule = found
    if dipole:
        slopes = np.tensordot(found.displacements[kept], dipole[1])
        contents.dipole = _dipole(log, contents, dipole[0], slopes)
    return True


def _dipole(log: Log, contents: Contents, permanent: Floats, slopes: Floats) -> list[Polynomial]:
    """To second order, if the log has the moment M of every band of two quanta.

    2 M[i, j] = P_ij + sum_k P_k f_ijk (1 / (w_i + w_j - w_k) - 1 / (w_i + w_j + w_k)) / 2, with
    derivatives P of the dipole and f of the potential. An overtone's is smaller by sqrt 2, and
    Gaussian leaves out the first fraction at a resonance.
    """
    number = {name: m for m, name in enumerate(contents.names)}
    omega = np.array(contents.frequencies)
    moments = np.full((len(omega), len(omega), 3), np.nan)
    for (first, second), moment in (log.moments("overtones") | log.moments("combination")).items():
        if first in number and second in number:
            i, j = number[first], number[second]
            moments[i, j] = moments[j, i] = moment * (np.sqrt(2) if i == j else 1)
    resonances = log.resonances()
    if np.isnan(moments).any() or omega.min() < 0 or resonances is None:
        return derivatives.dipole(permanent, slopes)
    pairs = np.add.outer(omega, omega)[:, :, None]
    near = np.divide(1, pairs - omega, out=0 * (pairs - omega), where=pairs != omega)
    for names in resonances:
        if number.keys() >= set(names):
            k, i, j = (number[name] for name in names)
            near[i, j, k] = near[j, i, k] = 0
    mechanical = cubic_derivatives(contents) * (near - 1 / (pairs + omega)) @ slopes / 2
    return derivatives.dipole(permanent, slopes, 2 * moments - mechanical)
