"""Whether a solution is the ground state. Estimates made here never enter an energy."""
