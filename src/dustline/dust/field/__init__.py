"""The joint field: one model of the dust in all the pixels of a patch of sky, sampled as a whole.

`dust/formula.py` states it. prior.py has its prior, listing.py has D, tables.py lays out S and D,
likelihood.py sums them, and patch.py learns n and the scatter. pixel_moves.py and step_moves.py are
the sampler's moves, chains.py makes them, search.py starts them, and fit.py runs it all.
"""
