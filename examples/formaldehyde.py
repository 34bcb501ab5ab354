"""Computes formaldehyde.mop: a quartic force field at the RHF/6-31G* level. Needs PySCF.

Cubic and quartic constants, in up to three modes, are central differences of analytic Hessians
along the dimensionless normal coordinates. Usage: python examples/formaldehyde.py [OUTPUT]
"""

import itertools
import math
import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from pyscf import gto, scf
from pyscf.data.nist import AMU2AU
from pyscf.hessian.thermo import harmonic_analysis

ATOMS = ["C", "O", "H", "H"]
MASSES = np.array([12.0, 15.99491462, 1.00782503, 1.00782503])
START = np.array([[0, 0, 0], [0, 0, 2.238], [0, 1.747, -1.100], [0, -1.747, -1.100]])  # bohr
STEP = 0.1
NOISE = 1e-7  # hartree; what symmetry forbids comes out below this


def hartree_fock(geometry):
    molecule = gto.M(
        atom=list(zip(ATOMS, geometry, strict=True)), unit="bohr", basis="6-31g*", verbose=0
    )
    solution = scf.RHF(molecule).run(conv_tol=1e-13, conv_tol_grad=1e-9, max_cycle=200)
    if not solution.converged:
        raise RuntimeError("Hartree-Fock did not converge")
    return solution


def equilibrium():
    """The geometry, the frequencies, and the displacement [mode, atom, axis] for q = 1."""
    geometry = START
    for _ in range(20):
        solution = hartree_fock(geometry)
        normal = harmonic_analysis(solution.mol, solution.Hessian().kernel(), mass=MASSES)
        omega = normal["freq_au"] / math.sqrt(AMU2AU)
        modes = normal["norm_mode"] / np.sqrt(AMU2AU * omega)[:, None, None]
        modes *= np.sign(modes.reshape(len(omega), -1) @ np.arange(geometry.size) ** 2)[
            :, None, None
        ]
        step = -np.tensordot(modes, solution.Gradients().kernel()) / omega
        if abs(step).max() < 1e-6:
            return geometry, omega, modes
        geometry = geometry + np.tensordot(step, modes, 1)
    raise RuntimeError("the geometry did not converge")


def force_field():
    """The frequencies, and the coefficient of each monomial."""
    geometry, omega, modes = equilibrium()

    def hessian(displacement):
        cartesian = hartree_fock(geometry + displacement).Hessian().kernel()
        return np.einsum("iax,abxy,jby->ij", modes, cartesian, modes)

    centre = hessian(0)
    derivatives = defaultdict(list, {(k, k): [value] for k, value in enumerate(omega)})
    for k, mode in enumerate(modes):
        plus, minus = hessian(STEP * mode), hessian(-STEP * mode)
        first, second = (plus - minus) / (2 * STEP), (plus + minus - 2 * centre) / STEP**2
        for i, j in itertools.combinations_with_replacement(range(len(omega)), 2):
            derivatives[tuple(sorted((i, j, k)))].append(first[i, j])
            derivatives[tuple(sorted((i, j, k, k)))].append(second[i, j])
    return omega, {
        monomial: np.mean(estimates) / math.prod(map(math.factorial, Counter(monomial).values()))
        for monomial, estimates in derivatives.items()
    }


def as_mop(omega, monomials):
    lines = [
        "// Formaldehyde, RHF/6-31G*: quartic force field in up to three modes, in hartree.",
        "// Written by formaldehyde.py.",
        "#0 MidasOperator",
        "#1 ModeNames",
        " ".join(f"Q{mode}" for mode in range(len(omega))),
        "#1 ScaleFactors",
        " ".join(f"{math.sqrt(value):.10f}" for value in omega),
        "#1 OperatorTerms",
    ]
    for monomial in sorted(monomials, key=lambda modes: (len(modes), modes)):
        if abs(monomials[monomial]) > NOISE:
            factors = " ".join(f"Q^{power}(Q{mode})" for mode, power in Counter(monomial).items())
            lines.append(f"{monomials[monomial]: .10f} {factors}")
    return "\n".join([*lines, "#0 MidasOperatorEnd", ""])


if __name__ == "__main__":
    output = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_suffix(".mop")
    output.write_text(as_mop(*force_field()))
