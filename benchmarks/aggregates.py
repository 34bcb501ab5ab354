"""Singlets and triplets of aggregates."""

import warnings

import numpy as np
from pyscf import gto, scf
from scipy.linalg import block_diag

import xrcc
from benchmarks.harness import DATA, case, heading, measure, memory, now, row, units
from benchmarks.molecules import TETRACENE

EV = 27.211386
MULTIPLICITIES = [3, 3, 3, 3, 1, 1, 1, 3, 5]


def tetracene_levels(threshold=1e-6, folder=DATA / "electronic" / "tetracene_dimer"):
    """The energy, the multiplicity and the character of the lowest nine multiplets."""
    h1, eri = (np.load(folder / f"integrals_h{k}_12.npy") for k in (1, 2))
    source, fragments = (h1, eri, 0.0, 12), [range(6), range(6, 12)]
    result = xrcc.solve(
        xrcc.models.from_integrals(source, fragments, threshold, excited=9, progress=False)
    )
    levels = []
    for n in (1, 3, 5):
        states = xrcc.excited_states(result, MULTIPLICITIES.count(n), charge=0, multiplicity=n)
        levels += [(float(x), n, states.character(k)[0][0]) for k, x in enumerate(states.energies)]
    return {"levels": sorted(levels)}


def ethylenes(count, basis):
    """A stack, 4 angstrom apart."""
    one = [("C", (x, 0)) for x in (0.667, -0.667)]
    one += [("H", (x, y)) for x in (1.232, -1.232) for y in (0.923, -0.923)]
    return gto.M(
        atom=[(e, (*p, 4.0 * z)) for z in range(count) for e, p in one], basis=basis, verbose=0
    )


def bright_singlet(count, basis, by_roots):
    guess = block_diag(*[scf.RHF(ethylenes(1, basis)).run().make_rdm1()] * count)
    field = scf.RHF(ethylenes(count, basis)).density_fit("weigend").run(guess)
    start = now()
    h = xrcc.models.active_space(field, active="pi", excited=7, progress=False)
    # Below it lie the other excitons, and the singlet of every pair of triplets.
    asked = (
        {"roots": count * (count + 1) // 2, "multiplicity": 1}
        if by_roots
        else {"targets": "bright"}
    )
    with warnings.catch_warnings(action="ignore"):
        states = xrcc.excited_states(xrcc.solve(h), charge=0, **asked)
    strengths = states.strengths(h.operators.values()).real
    k = int(strengths.argmax())
    return {
        "seconds": now() - start,
        "energy": float(states.energies[k].real),
        "strength": float(strengths[k]),
        "words": states.character(k)[0][0],
    }


@case
def tetracene():
    """The nine lowest levels of the dimer, beside FCI."""
    heading("Energy", "From FCI", "Multiplicity", "Character")
    levels = measure(tetracene_levels)["levels"]
    for (energy, n, words), exact, own in zip(levels, TETRACENE, MULTIPLICITIES, strict=True):
        row(f"{energy:.6f}", f"{energy - exact:.0e}", n, words, met=n == own)


@case
def stack(count=16, basis="sto-3g", by_roots=False):
    """The bright singlet of stacked ethylenes, from the end of Hartree-Fock."""
    heading("Ethylenes", "eV", "f", "Character", "Units", "Memory")
    found = measure(bright_singlet, count, basis, by_roots)
    energy, f = found["energy"], 2 / 3 * found["energy"] * found["strength"]
    cells = f"{energy * EV:.3f}", f"{f:.2f}", found["words"], f"{units(found):.1f}", memory(found)
    row(count, *cells, met=units(found) <= 30)
