"""Units in which energies are shown."""

WAVENUMBERS_PER_HARTREE = 219474.6313705
