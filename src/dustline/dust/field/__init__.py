"""The joint field: one model of the dust in all the pixels of a patch of sky, sampled as a whole.

`dust/formula.py` states it. prior.py has its prior, listing.py has D, tables.py lays out S and D,
likelihood.py sums them, density.py learns n, and patch.py the scatter. walker.py is a chain's
state, pixel_moves.py and layer_moves.py change it, chains.py makes those moves, and fit.py runs it.
"""
