"""All that estimates read of H, so that none of them need know a block from a factored term.

lines         the elements in the reference's row and column, and on the diagonal
second_order  the energy that each term brings by itself
squares       weighted sums of the squares of a term's elements
scales        a typical energy of each fragment
"""

from xrcc._methods.low_elements.lines import (
    BRA,
    KET,
    LEVEL,
    Elements,
    forces_on,
    read,
    uniform_energies,
)
from xrcc._methods.low_elements.scales import energy_scale, fragment_scales
from xrcc._methods.low_elements.second_order import Exciting, exciting, with_singles
from xrcc._methods.low_elements.squares import summed_squares

__all__ = [
    "BRA", "KET", "LEVEL", "Elements", "Exciting", "energy_scale", "exciting", "forces_on",
    "fragment_scales", "read", "summed_squares", "uniform_energies", "with_singles",
]  # fmt: skip
