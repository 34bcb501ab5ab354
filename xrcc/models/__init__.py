"""Ready-made Hamiltonians."""

from xrcc._chem.models import atom_chain, molecules
from xrcc._vibrational.force_field import WAVENUMBERS_PER_HARTREE, ForceField
from xrcc._vibrational.model import vibrational
from xrcc.models._oscillators import oscillator_chain, oscillator_chain_energy

__all__ = [
    "WAVENUMBERS_PER_HARTREE",
    "ForceField",
    "atom_chain",
    "molecules",
    "oscillator_chain",
    "oscillator_chain_energy",
    "vibrational",
]
