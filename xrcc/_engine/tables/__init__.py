"""Lays out the tensors of a plan, and has the compiled builders write the tables of the nests."""
