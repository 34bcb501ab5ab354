"""What the threshold costs: pairs of neighbours in the states kept, against their FCI."""

import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from xrcc._parallel.workers import Workers
from xrcc.models._chemistry.molecule import formula
from xrcc.models._paper_recipe.advice import OTHER_BUILDER
from xrcc.models._paper_recipe.arrangement import Pair
from xrcc.models._paper_recipe.blocks import Monomer, dimer_energy, full_coupling
from xrcc.models._paper_recipe.selection import Selection

# An error in a pair's interaction energy brings a warning above this share of it...
SHARE = 0.05
# ...and above this, in hartree.
NOTICEABLE = 1e-8


class Interaction(NamedTuple):
    """The interaction energy of a pair in the states kept, and in FCI."""

    names: str
    kept: float
    exact: float

    @property
    def error(self) -> float:
        """How far apart the two are."""
        return abs(self.kept - self.exact)


def interactions(
    selection: Selection, monomers: Sequence[Monomer], known: Mapping[int, float], workers: Workers
) -> list[Interaction]:
    """One for each pair of neighbours; `known` has the energies that the build found anyway."""
    selection.truncated.update(known)
    missing = [i for i in range(len(selection.contacts)) if i not in selection.truncated]
    pairs = [selection.contacts[i] for i in missing]
    jobs = [(monomers[pair.kinds[0]], monomers[pair.kinds[1]], pair) for pair in pairs]
    energies = workers.map("checking the states", _energy, jobs, blas=True)
    selection.truncated.update(zip(missing, energies, strict=True))
    # Each energy is measured from the isolated fragments of its own method, as a user would do.
    return [
        Interaction(
            " + ".join(formula(monomers[kind].kind.shape.molecule) for kind in pair.kinds),
            energy - sum(monomers[kind].separated_energy for kind in pair.kinds),
            selection.energies[i] - sum(selection.isolated[kind] for kind in pair.kinds),
        )
        for i, pair in enumerate(selection.contacts)
        if (energy := selection.truncated[i]) is not None
    ]


def warn_of_threshold(
    pairs: Sequence[Interaction], monomers: Sequence[Monomer], threshold: float
) -> None:
    """Warn, once, of kinds left with one state and of the worst pair that the states miss."""
    findings = []
    single = dict.fromkeys(formula(m.kind.shape.molecule) for m in monomers if len(m.states) == 1)
    if single:
        findings.append(
            f"only one state is left of {', '.join(single)}, which then has no polarization or"
            " dispersion at any order"
        )
    missed = [pair for pair in pairs if pair.error > max(SHARE * abs(pair.exact), NOTICEABLE)]
    if missed:
        names, kept, exact = max(missed, key=lambda pair: pair.error)
        findings.append(
            f"where they were chosen, {names} interact by {kept:.2e} hartree in these states, and"
            f" by {exact:.2e} in FCI; lower the threshold, by factors of 100, until they agree"
        )
    elif single:
        findings.append("lower the threshold, enlarge the basis, or give a closer `states_from`")
    if findings:
        warnings.warn(
            f"a threshold of {threshold:g} keeps too few states: {'; '.join(findings)}. Or use"
            f" {OTHER_BUILDER}",
            RuntimeWarning,
            stacklevel=4,
        )


def _energy(first: Monomer, second: Monomer, pair: Pair) -> float | None:
    try:
        return dimer_energy(first, second, full_coupling(first, second, pair))
    except ValueError:
        # Linear dependence: too many states for this pair, though they may suit a wider one.
        return None
