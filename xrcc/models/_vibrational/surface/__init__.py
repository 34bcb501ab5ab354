"""From a geometry to a quartic force field and a dipole surface, with PySCF and geomeTRIC."""
