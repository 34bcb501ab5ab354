"""Ready-made Hamiltonians."""

from xrcc._base.units import WAVENUMBERS_PER_HARTREE
from xrcc.models._active_space.models import active_space, from_integrals
from xrcc.models._lattices.hubbard import hubbard
from xrcc.models._lattices.spins import spin_lattice
from xrcc.models._oscillators import oscillator_chain, oscillator_chain_energy
from xrcc.models._paper_recipe.models import atom_chain, molecules
from xrcc.models._vibrational.force_field import ForceField
from xrcc.models._vibrational.model import vibrational

__all__ = [
    "WAVENUMBERS_PER_HARTREE",
    "ForceField",
    "active_space",
    "atom_chain",
    "from_integrals",
    "hubbard",
    "molecules",
    "oscillator_chain",
    "oscillator_chain_energy",
    "spin_lattice",
    "vibrational",
]
