"""Ready-made Hamiltonians."""

from xrcc._vibrational.force_field import WAVENUMBERS_PER_HARTREE, ForceField
from xrcc._vibrational.model import vibrational
from xrcc.models._oscillators import oscillator_chain, oscillator_chain_energy

__all__ = [
    "WAVENUMBERS_PER_HARTREE",
    "ForceField",
    "oscillator_chain",
    "oscillator_chain_energy",
    "vibrational",
]
