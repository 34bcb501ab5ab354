"""Made-up molecules, and their force fields as Gaussian, ORCA and CFOUR would write them."""

import itertools
import math

import numpy as np
import periodictable
import scipy.linalg
from scipy.spatial.transform import Rotation

from xrcc.models import WAVENUMBERS_PER_HARTREE as CM
from xrcc.models import ForceField
from xrcc.models._vibrational.molecule import harmonic_modes

DALTON, BOHR = 1822.888486209, 0.529177210903
MASSES = {"H": 1.007825, "D": 2.014102, "B": 11.009305, "C": 12.0, "N": 14.003074, "O": 15.994915}
MASSES |= {"F": 18.998403, "S": 31.972071, "Xe": 131.904155}


def ring(symbol, count, radius, height=0.0, start=0.0):
    angles = start + 2 * np.pi * np.arange(count) / count
    return [(symbol, (radius * np.cos(a), radius * np.sin(a), height)) for a in angles]


def axis(*atoms):
    return [(symbol, (0, 0, z)) for symbol, z in zip(atoms[::2], atoms[1::2], strict=True)]


# In angstrom.
SHAPES = {
    "water": axis("O", 0) + ring("H", 2, 0.76, 0.59),
    "HDO": [("O", (0, 0, 0)), ("H", (0.76, 0, 0.59)), ("D", (-0.76, 0, 0.59))],
    "CO2": axis("O", -1.16, "C", 0, "O", 1.16),
    "HCN": axis("H", -1.07, "C", 0, "N", 1.16),
    "acetylene": axis("H", -1.66, "C", -0.6, "C", 0.6, "H", 1.66),
    "ammonia": axis("N", 0) + ring("H", 3, 0.94, 0.38),
    "formaldehyde": axis("O", 1.2, "C", 0) + ring("H", 2, 0.94, -0.58),
    "BF3": axis("B", 0) + ring("F", 3, 1.31),
    "methane": axis("C", 0)
    + ring("H", 2, 0.89, 0.89 / 2**0.5)
    + ring("H", 2, 0.89, -0.89 / 2**0.5, np.pi / 2),
    "ethylene": axis("C", 0.67, "C", -0.67) + ring("H", 2, 0.92, 1.23) + ring("H", 2, 0.92, -1.23),
    "allene": axis("C", 1.3, "C", 0, "C", -1.3)
    + ring("H", 2, 0.93, 1.86)
    + ring("H", 2, 0.93, -1.86, np.pi / 2),
    "XeF4": axis("Xe", 0) + ring("F", 4, 1.94),
    "XeOF4": axis("Xe", 0, "O", 1.7) + ring("F", 4, 1.9, -0.06),
    "SF6": axis("F", -1.56, "S", 0, "F", 1.56) + ring("F", 4, 1.56),
    "boric acid": axis("B", 0) + ring("O", 3, 1.37) + ring("H", 3, 1.96, 0, 0.47),
    "benzene": ring("C", 6, 1.39) + ring("H", 6, 2.48),
}


def springs(name, rng, noise=0.0):
    """(symbols, masses, positions in bohr, Hessian): shuffled, turned and shifted at random.

    Springs under tension join all atoms, so the Hessian has the symmetry of the geometry.
    """
    symbols, places = zip(
        *(SHAPES[name][n] for n in rng.permutation(len(SHAPES[name]))), strict=True
    )
    positions = Rotation.random(random_state=rng).apply(places) / BOHR + rng.normal(size=3)
    positions += noise * rng.normal(size=positions.shape)
    hessian = np.zeros((len(symbols), 3, len(symbols), 3))
    for a, b in itertools.permutations(range(len(symbols)), 2):
        bond = positions[a] - positions[b]
        block = (np.outer(bond, bond) / (bond @ bond) + 0.05 * np.eye(3)) * 6 / (bond @ bond) ** 2
        hessian[a, :, a] += block
        hessian[a, :, b] -= block
    masses = np.array([MASSES[symbol] for symbol in symbols])
    return (
        [s.replace("D", "H") for s in symbols],
        masses,
        positions,
        hessian.reshape(positions.size, -1),
    )


# The point group, and the symmetries in the order of the numbers: Herzberg's, in Mulliken's axes.
TEXTBOOK = {
    "water": "C2v A1 A1 B2",
    "HDO": "Cs A' A' A'",
    "CO2": "D∞h Σg+ Πu Σu+",
    "HCN": "C∞v Σ+ Π Σ+",
    "acetylene": "D∞h Σg+ Σg+ Σu+ Πg Πu",
    "ammonia": "C3v A1 A1 E E",
    "formaldehyde": "C2v A1 A1 A1 B1 B2 B2",
    "BF3": "D3h A1' A2'' E' E'",
    "methane": "Td A1 E T2 T2",
    "ethylene": "D2h Ag Ag Ag Au B1u B1u B2g B2u B2u B3g B3g B3u",
    "allene": "D2d A1 A1 A1 B1 B2 B2 B2 E E E E",
    "XeF4": "D4h A1g A2u B1g B2g B2u Eu Eu",
    "XeOF4": "C4v A1 A1 A1 B1 B1 B2 E E E",
    "SF6": "Oh A1g Eg T1u T1u T2g T2u",
    "boric acid": "C3h A' A' A' A'' A'' E' E' E' E' E''",
    "benzene": "D6h A1g A1g A2g A2u B1u B1u B2g B2g B2u B2u E1g E1u E1u E1u"
    " E2g E2g E2g E2g E2u E2u",
}


def harmonic_field(name, seed=0, noise=0.0):
    _, masses, positions, hessian = springs(name, np.random.default_rng(seed), noise)
    omega, modes = harmonic_modes(masses, positions, hessian)
    potential = {(m, m): w / 2 for m, w in enumerate(omega)}
    return ForceField(omega, potential, geometry=(masses, positions, modes))


class Job:
    """A quartic force field and a cubic dipole, with random constants, in modes of random phase.

    `moves[mode]` are the Cartesian displacements for q = 1, and the rest is in atomic units.
    """

    def __init__(self, name, seed):
        rng = np.random.default_rng(seed)
        self.symbols, self.masses, positions, hessian = springs(name, rng)
        self.numbers = [periodictable.elements.symbol(symbol).number for symbol in self.symbols]
        self.positions = positions - self.masses @ positions / self.masses.sum()
        roots = np.sqrt(self.masses * DALTON).repeat(3)
        rigid = [np.tile(e, len(positions)) for e in np.eye(3)]
        rigid += [np.cross(e, self.positions).ravel() for e in np.eye(3)]
        inside = scipy.linalg.null_space(rigid * roots, 1e-6)
        squares, vectors = np.linalg.eigh(inside.T @ (hessian / np.outer(roots, roots)) @ inside)
        self.omega, count = np.sqrt(squares), len(squares)
        same = abs(self.omega[:, None] - self.omega) < 1e-9
        modes = scipy.linalg.polar(same * rng.normal(size=same.shape))[0] @ (inside @ vectors).T
        self.hessian = (modes * roots).T * squares @ (modes * roots)
        self.moves = modes / roots / np.sqrt(self.omega)[:, None]
        self._inverse = np.linalg.pinv(self.moves)

        def symmetric(rank, size, *more):
            values = size * rng.normal(size=(count,) * rank + more)
            orders = [(*p, *range(rank, values.ndim)) for p in itertools.permutations(range(rank))]
            return np.mean([values.transpose(order) for order in orders], axis=0)

        self.cubic, self.quartic = symmetric(3, 60 / CM), symmetric(4, 20 / CM)
        self.dipole = [symmetric(rank, 0.3 / 6**rank, 3) for rank in range(4)]

    def polynomial(self, *tensors):
        """The Taylor series, without the terms that no program computes."""
        return {
            modes: tensor[modes] / math.prod(math.factorial(modes.count(m)) for m in set(modes))
            for tensor in tensors
            for modes in itertools.combinations_with_replacement(
                range(len(self.omega)), tensor.ndim
            )
            if len(set(modes)) < max(tensors[-1].ndim, 1)
        }

    def inertia(self):
        """By finite differences, in angstrom times the root of a dalton."""

        def tensor(positions):
            second = positions.T * self.masses @ positions
            return np.trace(second) * np.eye(3) - second

        steps = (self.moves * np.sqrt(self.omega * DALTON)[:, None]).reshape(len(self.omega), -1, 3)
        return (
            np.array([tensor(self.positions + d) - tensor(self.positions - d) for d in steps])
            / 2
            * BOHR
        )

    def fchk(self, *, displacements=True):
        """Without `displacements`, as Gaussian 09 writes it, some of Vib-Modes have other signs."""
        per_q = np.sqrt(self.omega * DALTON)[:, None, None]
        back, lower = self._inverse, np.tril_indices(len(self._inverse))
        once = per_q * (back @ self.cubic @ back.T)
        twice = per_q**2 * (back @ np.einsum("iijk->ijk", self.quartic) @ back.T)
        signs = np.where(np.arange(len(self.omega)) % 3 == 1, -1, 1)[:, None]
        arrays = {
            "Atomic numbers": self.numbers,
            "Current cartesian coordinates": self.positions,
            "Cartesian 3rd/4th derivatives": [once[:, *lower], twice[:, *lower]],
            "Dipole Moment": self.dipole[0],
            "Dipole Derivatives": back @ self.dipole[1],
            "Dipole Derivatives num derivs": [
                per_q * (back @ self.dipole[2]),
                per_q**2 * (back @ np.einsum("iijx->ijx", self.dipole[3])),
            ],
            "Vib-AtMass": self.masses,
            "Vib-E2": [self.omega * CM, self.omega],
            "Vib-Modes": signs * self.moves / np.linalg.norm(self.moves, axis=1)[:, None],
        } | ({"Anharmonic displacements": self.moves * per_q[:, 0]} if displacements else {})
        lines = ["title", "Freq RHF STO-3G", f"Number of atoms    I    {len(self.masses)}"]
        for name, array in arrays.items():
            values = np.ravel(array)
            lines.append(
                f"{name:43}{'I' if name == 'Atomic numbers' else 'R'}   N={len(values):12}"
            )
            lines += [_row(values[n : n + 5], "16.8E") for n in range(0, len(values), 5)]
        return "\n".join([*lines, ""])

    def orca(self, *, central=False):
        """Without `central`, the third derivatives of the dipole lack that term of a difference."""
        first = self._inverse @ self.dipole[1]
        third = self._inverse @ np.einsum("iijx->ijx", self.dipole[3])
        lines = ["# VPT2 settings", "  AnharmDisp = 0.050", "# Atomic coordinates in Angstroem"]
        atoms = zip(self.symbols, self.numbers, self.masses, self.positions * BOHR, strict=True)
        lines += [str(len(self.masses)), *(f"{s} {z} {m} {_row(r)}" for s, z, m, r in atoms)]
        lines.append("# Inertia tensor Derivatives 3N*3x3 in u^1/2*Angs")
        for m, matrix in enumerate(self.inertia()):
            lines += [str(m), *map(_row, matrix)]
        for title, array in {
            "Hessian[i][j] in Eh/(bohr**2)": self.hessian,
            "Dipole Derivatives[i][j]": first,
            "Cubic[i][j][k] force field in 1/cm": self.cubic * CM,
            "2nd Dipole Derivatives[NVib][threeN][xyz]": self._inverse @ self.dipole[2],
            "3rd Dipole Derivatives[NVib][threeN][xyz]": third
            + (not central) * 2 * first / 0.05**2,
            "Semi-quartic[i][j][k][k] force field": np.einsum("ijkk->ijk", self.quartic) * CM,
        }.items():
            lines += ["", f"# {title}", _row(array.shape, "d")]
            lines += [f"{_row(index, '3d')} {value:.12f}" for index, value in np.ndenumerate(array)]
        return "\n".join([*lines, ""])

    def cfour(self):
        """The text of each file."""
        first = self.positions.size - len(self.omega) + 1

        def rows(tensor, width, is_listed=lambda modes: True):
            return [
                _row([*(m + first for m in modes), *[0] * (width - len(modes))], "4d")
                + f" {x:.10f}"
                for modes, x in np.ndenumerate(tensor)
                if is_listed(modes)
            ]

        files = {
            "quadratic": rows(self.omega * CM, 1),
            "cubic": rows(self.cubic * CM, 3, lambda m: m[0] <= m[1] <= m[2]),
            "quartic": rows(self.quartic * CM, 4, lambda m: m[2] == m[3]),
            "QUADRATURE": [],
        }
        for x, name in enumerate(["dipolex", "dipoley", "dipolez"]):
            files[name] = rows(self.dipole[1][..., x], 3) + rows(self.dipole[2][..., x], 3)
            files[name] += rows(self.dipole[3][..., x], 3, lambda m: m[0] == m[1])
        for omega, move in zip(self.omega, self.moves, strict=True):
            files["QUADRATURE"] += ["% frequency", f"{omega * CM:.10f}", "% normal coordinates"]
            files["QUADRATURE"] += map(_row, move.reshape(-1, 3))
        files["QUADRATURE"] += ["% Reference coordinates", *map(_row, self.positions)]
        return {name: "\n".join([*lines, ""]) for name, lines in files.items()}

    def log(self, *, summary=True):
        """As Gaussian 09 does, it numbers the modes downward, and has other axes in the summary."""
        count, turn = len(self.omega), Rotation.from_rotvec([0.3, -1.0, 2.0]).as_matrix()
        name = [str(count - m) for m in range(count)]
        lines = ["Entering Gaussian System", "Input orientation:"]
        lines += [
            f"{a + 1} {z} 0 {_row(self.positions[a] * BOHR, '.6f')}"
            for a, z in enumerate(self.numbers)
        ]
        lines.append("Harmonic frequencies (cm**-1), IR intensities (KM/Mole)")
        for start in range(0, count, 3):
            moves = self.moves[start : start + 3]
            moves = -moves / np.linalg.norm(moves, axis=1)[:, None]
            lines += [
                f"Frequencies -- {_row(self.omega[start : start + 3] * CM, '.4f')}",
                "Atom AN",
            ]
            lines += [
                f"{a + 1} {z} {_row(moves[:, 3 * a : 3 * a + 3].flat, '.2f')}"
                for a, z in enumerate(self.numbers)
            ]
        lines.append("Temperature 298.150 Kelvin.  Pressure 1.00000 Atm.")
        lines += [
            f"Atom {a + 1} has atomic number {z} and mass {self.masses[a]:.5f}"
            for a, z in enumerate(self.numbers)
        ]
        weighted = (
            self.moves * np.sqrt(np.outer(self.omega, self.masses.repeat(3) * DALTON))
        ).reshape(count, -1, 3)
        zetas = np.cross(weighted[:, None], weighted).sum(axis=2)
        # Degenerate modes are listed in the order of their names.
        pairs = [
            (i, j) if self.omega[i] - self.omega[j] > 1e-9 else (j, i)
            for i in range(count)
            for j in range(i)
        ]
        lines.append(": CORIOLIS COUPLINGS :")
        lines += [
            f"{x} {name[min(i, j)]} {name[max(i, j)]} {zetas[i, j, n]:.5f}"
            for n, x in enumerate("xyz")
            for i, j in pairs
        ]
        lines.append(f"{3 * len(pairs)} Coriolis Couplings larger than 0.100D-02 over 99")
        for title, tensor in (
            ("QUADRATIC", np.diag(self.omega)),
            ("CUBIC", self.cubic),
            ("QUARTIC", self.quartic),
        ):
            rows = [
                f"{' '.join(name[m] for m in modes)} {_row([tensor[modes] * CM] * 3, '.5f')}"
                for modes in itertools.combinations_with_replacement(
                    range(count - 1, -1, -1), tensor.ndim
                )
                if len(set(modes)) < 4 and tensor[modes]
            ]
            lines += [f"{title} FORCE CONSTANTS IN NORMAL MODES", *rows]
            lines.append(f"{len(rows)} derivatives larger than 0.371D-04 over 99")
        lines.append("Derivatives of the Inertia Moments w.r.t")
        lines += [
            f"Q( {name[m]}) {_row(x[np.tril_indices(3)], '.5f')}"
            for m, x in enumerate(self.inertia())
        ]
        if summary:
            whole = np.kron(np.eye(len(self.masses)), turn)
            atoms = [
                f"{s},{_row(r @ turn * BOHR).replace(' ', ',')}"
                for s, r in zip(self.symbols, self.positions, strict=True)
            ]
            dipole, slopes, hessian = (
                _row(np.ravel(array), ".8f").replace(" ", ",")
                for array in (
                    self.dipole[0] @ turn,
                    whole.T @ self._inverse @ self.dipole[1] @ turn,
                    (whole.T @ self.hessian @ whole)[np.tril_indices(len(whole))],
                )
            )
            fields = ["1", "1", "Freq", "", "#Freq", "", "title", "", "0,1", *atoms, "", "HF=-1."]
            fields += [f"Dipole={dipole}", f"DipoleDeriv={slopes}", "NImag=0", "", hessian, "", "@"]
            text = "\\".join(fields)
            lines += [text[n : n + 70] for n in range(0, len(text), 70)]
        return "\n ".join([*lines, "Normal termination\n"])


def _row(values, style=".10f"):
    return " ".join(format(value, style) for value in values)
