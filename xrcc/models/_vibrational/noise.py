"""Terms that are only the numerical noise of the program that made a force field.

They cost as much as real ones, and hide the symmetry of the molecule.
"""

from xrcc.models._vibrational.monomials import Monomial, Polynomial

# In hartree; 0.002 cm-1.
NOISE = 1e-8


def size(monomial: Monomial, coefficient: float) -> float:
    """The coefficient, times 3 for each degree above four, since modals reach to about q = 3."""
    return abs(coefficient) * 3 ** max(len(monomial) - 4, 0)


def without_noise(polynomial: Polynomial, threshold: float) -> Polynomial:
    """The terms of at least this size, and every q^2."""
    return {
        monomial: c
        for monomial, c in polynomial.items()
        if size(monomial, c) >= threshold or (len(monomial) == 2 and monomial[0] == monomial[1])
    }


def noise_note(potential: Polynomial) -> str | None:
    """What `describe` says of a potential in which a fifth of the terms or more are noise."""
    present = {monomial: c for monomial, c in potential.items() if c}
    count = len(present) - len(without_noise(present, NOISE))
    if not count or count < len(present) / 5:
        return None
    return (
        f"{count} of the {len(present)} terms ({count / len(present):.0%}) are below {NOISE:g}"
        f" hartree, and likely numerical noise; --drop-below {NOISE:g} leaves them out"
    )
