"""PySCF's own methods on a chain of Be atoms in 6-31G, with the Hartree-Fock cores frozen."""

from typing import Any

from pyscf import cc, gto, mcscf, scf

from xrcc._base.errors import ConvergenceError
from xrcc._reproduce.measuring import timed


def coupled_cluster(n: int, spacing: float) -> dict[str, tuple[float, float]]:
    """The energy of each method, and the seconds that it adds to the one before."""
    field, field_seconds = timed(_hartree_fock, n, spacing, False)
    solver = cc.CCSD(field, frozen=n).set(conv_tol=1e-9, conv_tol_normt=1e-6, max_cycle=200)
    integrals, integral_seconds = timed(solver.ao2mo)
    _, seconds = timed(lambda: _converged(solver.run(None, None, integrals), "CCSD"))
    triples, triples_seconds = timed(solver.ccsd_t, None, None, integrals)
    return {
        "Hartree-Fock": (float(field.e_tot), field_seconds),
        "CCSD": (float(solver.e_tot), integral_seconds + seconds),
        "CCSD(T)": (float(solver.e_tot + triples), triples_seconds),
    }


def full_ci(n: int, spacing: float = 0.0) -> float:
    """The FCI energy; three atoms have four million determinants."""
    field = _hartree_fock(n, spacing, "D2h")
    solver = mcscf.CASCI(field, field.mol.nao - n, 2 * n).set(canonicalization=False)
    solver.fcisolver.set(conv_tol=1e-9, max_cycle=200, max_space=20)
    return float(_converged(solver.run(), "FCI").e_tot)


def _hartree_fock(n: int, spacing: float, symmetry: str | bool) -> Any:
    atoms = [("Be", (0, 0, (m - (n - 1) / 2) * spacing)) for m in range(n)]
    molecule = gto.M(atom=atoms, basis="6-31g", symmetry=symmetry, verbose=0, parse_arg=False)
    return _converged(scf.RHF(molecule).run(conv_tol=1e-11, chkfile=None), "Hartree-Fock")


def _converged(solver: Any, method: str) -> Any:
    if not solver.converged:
        raise ConvergenceError(f"PySCF's {method} did not converge")
    return solver
