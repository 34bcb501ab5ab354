"""The elements, by their symbols and their places in the periodic table."""

import bisect
import re

from pyscf.data import elements

ELEMENTS: list[str] = elements.ELEMENTS[1:97]  # to curium, as far as PySCF has covalent radii
# The atomic numbers that end the periods.
NOBLE_GASES = (2, 10, 18, 36, 54, 86, 118)

_HYDROGEN_ISOTOPES = {"D": 2, "T": 3}
# A symbol with an optional label, as in H1 or H_a; or an atomic number.
_SYMBOL = re.compile(r"([a-z]{1,2})(?:[0-9_]\w*)?|([0-9]{1,3})(?:\.0*)?", re.IGNORECASE | re.ASCII)


def nuclide_symbol(text: str) -> str:
    """The symbol that `text` means, whatever its case or label; D and T stay as they are."""
    if match := _SYMBOL.fullmatch(text):
        letters, number = match.groups()
        if number and 1 <= int(number) <= len(ELEMENTS):
            return ELEMENTS[int(number) - 1]
        if letters and letters.capitalize() in (*ELEMENTS, *_HYDROGEN_ISOTOPES):
            return letters.capitalize()
    raise ValueError(f"{text[:20]!r} is not a chemical element")


def element_symbol(text: str) -> str:
    """The same, but H for D and T."""
    return "H" if mass_number(text) else nuclide_symbol(text)


def mass_number(text: str) -> int | None:
    """2 for D and 3 for T; None for a symbol that names no isotope."""
    return _HYDROGEN_ISOTOPES.get(nuclide_symbol(text))


def period(number: int) -> int:
    """The row of the periodic table with this atomic number; 0 for a ghost atom."""
    return bisect.bisect_left((0, *NOBLE_GASES), number)


def is_p_block(number: int) -> bool:
    """Whether the element is in groups 13 to 17, whose valence shell is a partly filled p shell."""
    return number > 2 and 1 <= NOBLE_GASES[period(number) - 1] - number <= 5


def is_metal(number: int) -> bool:
    """Whether the element is in the s, d or f block, other than hydrogen and helium."""
    return number > 2 and number not in NOBLE_GASES and not is_p_block(number)
