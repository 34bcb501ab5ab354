"""Exchange couplings between open shells, and the spin states that follow from them."""
