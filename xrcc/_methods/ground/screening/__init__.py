"""Chooses the tuples that carry amplitudes, and estimates the energy of the others.

A tuple m without amplitudes has a residual w[m], and would bring the energy Lambda[m] w[m]. Its
weight is the size of that energy, were nothing to cancel. There are three ways to learn it:

    couplings   from H alone, for the tuples that H couples: cheap, and right for distant ones
    reach       a guess from norms alone, for any tuple: it tells which are worth weighing
    weighing    from the residual itself, for which a kernel must be set up

`border` combines the three into an estimate for all tuples that are not kept, and `rounds` keeps
more tuples until that estimate can be trusted. Start reading there.
"""
