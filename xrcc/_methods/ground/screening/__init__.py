"""Chooses the tuples that carry amplitudes, and estimates the energy of the others.

rounds        grows the list of kept tuples until the estimate for the others can be trusted
border        makes that estimate: tuples near the list are weighed, and far ones taken from H
weighing      gives a tuple its energy, from its residual
reach         finds the near tuples, from `products` of the `actions` of H and `kept` amplitudes
couplings     the energies of H's own tuples, in `second_order`
next_rank     the tuples of a higher rank that matter beside a screened list
"""
