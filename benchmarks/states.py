"""The choice of fragment states on random small molecules, against PySCF's FCI."""

import warnings

import numpy as np
from pyscf import ao2mo, fci, gto, lo, mcscf, scf

import xrcc
from benchmarks.harness import case, heading, row

LOWEST, FLOOR = 1e-10, 1e-8
# Atoms, basis, charge, unpaired electrons, frozen orbitals and a bond length in angstrom.
MOLECULES = [
    ("H H H H", "sto-3g", 0, 0, 0, 1.0),
    ("H H H H H", "sto-3g", 0, 1, 0, 1.0),
    ("H H H H H", "sto-3g", 1, 0, 0, 1.0),
    ("H H H H H H", "sto-3g", 0, 0, 0, 1.0),
    ("H H H H H H", "sto-3g", 0, 2, 0, 1.2),
    ("H H H", "6-31g", 0, 1, 0, 1.2),
    ("H H H", "6-31g", 0, 3, 0, 1.5),
    ("H He H", "6-31g", 1, 1, 0, 1.0),
    ("He H H", "6-31g", 0, 0, 0, 1.0),
    ("Li H", "sto-3g", 0, 0, 0, 1.6),
    ("Li H H", "sto-3g", 1, 0, 1, 1.6),
    ("Be H H", "sto-3g", 0, 0, 1, 1.3),
    ("C H H", "sto-3g", 0, 2, 1, 1.1),
    ("N H H", "sto-3g", 0, 1, 1, 1.0),
    ("N H H", "sto-3g", -1, 0, 1, 1.0),
    ("O H H", "sto-3g", 0, 0, 0, 1.0),
    ("O H H", "sto-3g", 1, 1, 1, 1.0),
    ("O H H H", "sto-3g", 1, 0, 1, 1.0),
]


def random_system(seed):
    """Integrals in canonical, localized or atomic orbitals, cut at random into 2 to 4 fragments."""
    rng = np.random.default_rng(seed)
    atoms, basis, charge, spin, frozen, bond = MOLECULES[seed % len(MOLECULES)]
    atoms, points = atoms.split(), [np.zeros(3)]
    while len(points) < len(atoms):
        step = rng.normal(size=3)
        step *= bond * rng.uniform(0.8, 1.7) / np.linalg.norm(step)
        new = points[-1 if atoms[0] == "H" else 0] + step
        if np.linalg.norm(new - points, axis=1).min() > 0.75 * bond:
            points.append(new)
    whole = gto.M(
        atom=list(zip(atoms, points, strict=True)), basis=basis, charge=charge, spin=spin, verbose=0
    )
    field = (scf.ROHF if spin else scf.RHF)(whole).run()
    n, kind = whole.nao - frozen, rng.choice(["canonical", "localized", "atomic"])
    orbitals, occupations = field.mo_coeff[:, frozen:].copy(), field.mo_occ[frozen:]
    atomic = lo.orth_ao(whole, "lowdin")[:, frozen:].T @ field.get_ovlp()
    if kind == "atomic":
        left, _, right = np.linalg.svd((atomic @ orbitals).T)
        orbitals = orbitals @ left @ right
    for count in (0, 1, 2) if kind == "localized" else ():
        part = orbitals[:, occupations == count]
        along = (atomic @ part).T * np.arange(n) @ (atomic @ part)
        orbitals[:, occupations == count] = part @ np.linalg.eigh(along)[1]
    space = mcscf.CASCI(field, n, whole.nelectron - 2 * frozen)
    h1, constant = space.get_h1eff(np.hstack([field.mo_coeff[:, :frozen], orbitals]))
    order = rng.permutation(n) if kind == "canonical" or rng.random() < 0.5 else np.arange(n)
    cuts = np.sort(rng.choice(np.arange(1, n), rng.integers(1, 4), replace=False))
    source = h1, ao2mo.full(whole, orbitals), constant, tuple(space.nelecas)
    name = f"{''.join(atoms)}, charge {charge}, {spin} unpaired, {kind}"
    return name, source, [part.tolist() for part in np.split(order, cuts)]


def compared(seed, count=1):
    """(threshold, error, estimate) at `count` random thresholds and then the lowest.

    The exact root is the one that the lowest threshold comes nearest; the last value says whether
    that is the ground state.
    """
    _, source, fragments = random_system(seed)
    h1, eri, constant, electrons = source
    matrix = fci.direct_spin1.pspace(h1, eri, len(h1), electrons, np=2000)[1]
    exact, found = constant + np.linalg.eigvalsh(matrix), []
    # More often high, since low thresholds keep every state of such small fragments.
    powers = 4 + 6 * np.random.default_rng([seed, 1]).random(count) ** 2
    for threshold in [*10.0**-powers, LOWEST]:
        with warnings.catch_warnings(action="ignore"):
            h = xrcc.models.from_integrals(source, fragments, threshold, progress=False)
            h.info["excited_reference"] = 1
            found.append((threshold, xrcc.fci(h, tol=1e-6).energies[0], h.info["error_estimate"]))
    root = abs(exact - found[-1][1]).argmin()
    rows = [(threshold, abs(e - exact[root]), estimate) for threshold, e, estimate in found]
    return rows, exact[root] - exact[0] < FLOOR


@case
def sweep(systems=216, thresholds=1, first=1008):
    "The estimated error of the states beside the true one, at thresholds from 1e-4 to 1e-10."
    found = [compared(seed, thresholds) for seed in range(first, first + systems)]
    threshold, error, estimate = np.concatenate([rows for rows, _ in found]).T
    ratios, lowest = error / np.maximum(estimate, FLOOR), threshold == LOWEST
    heading("Measure", "Value")
    row("systems; with the ground state as the root", f"{systems}; {sum(x for _, x in found)}")
    for name, part in (("builds", ratios), ("errors above 1e-8", ratios[error > FLOOR])):
        share = np.mean(part <= 3)
        row(f"within 3 estimates, of {len(part)} {name}", f"{share:.1%}", met=share >= 0.95)
    worst = [f"{ratios[k]:.1f} (seed {first + k // (thresholds + 1)})" for k in np.argsort(-ratios)]
    row("largest error / estimate", ", ".join(worst[:5]), met=ratios.max() <= 10)
    row("median error / estimate", f"{np.median(ratios[error > FLOOR]):.2f}")
    row("largest error at 1e-10", f"{error[lowest].max():.1e}", met=error[lowest].max() < 1e-6)
