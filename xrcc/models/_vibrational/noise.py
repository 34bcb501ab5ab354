"""Terms that are only the numerical noise of the program that made a force field.

They cost as much as real ones, and hide the symmetry of the molecule.
"""

from xrcc.models._vibrational.monomials import Monomial, Polynomial

# In hartree; 0.002 cm-1.
NOISE = 1e-8
# How far in q the usual six modals reach.
_REACH = 3
# Dropping a smaller share of the terms would save too little time to be worth a word.
_WORTH_A_NOTE = 0.2


def size(monomial: Monomial, coefficient: float) -> float:
    """|c| _REACH^(degree - 4) for terms past the quartic, which grow far out, and else |c|."""
    return abs(coefficient) * _REACH ** max(len(monomial) - 4, 0)


def without_noise(polynomial: Polynomial, threshold: float) -> Polynomial:
    """The terms of at least this size, and every q^2."""
    return {
        monomial: c
        for monomial, c in polynomial.items()
        if size(monomial, c) >= threshold or (len(monomial) == 2 and monomial[0] == monomial[1])
    }


def noise_note(potential: Polynomial) -> str | None:
    """What `describe` says of a potential in which many of the terms are noise."""
    present = {monomial: c for monomial, c in potential.items() if c}
    count = len(present) - len(without_noise(present, NOISE))
    if not count or count < _WORTH_A_NOTE * len(present):
        return None
    return (
        f"{count} of the {len(present)} terms ({count / len(present):.0%}) are below {NOISE:g}"
        f" hartree, and likely numerical noise; --drop-below {NOISE:g} leaves them out"
    )
