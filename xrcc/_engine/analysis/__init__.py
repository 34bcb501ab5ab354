"""What is found from H alone: its cheaper form, its normal order and its symmetry."""
