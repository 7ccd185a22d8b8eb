"""The joint field: one model of the dust in all the pixels of a patch of sky, sampled as a whole.

`dust/formula.py` states the model, and names its terms S, D, n and f.

    the model     prior.py        the prior on the layers of dust
                  listing.py      D, with the cuts in colour from cuts.py
                  tables.py       S and D, tabulated against a pixel's mean E
                  likelihood.py   their sums along a profile
                  density.py      the fit of n
                  patch.py        all of those for one patch, and the fit of its scatter
    the sampler   walker.py       one chain's state
                  pixel_moves.py  Metropolis moves of one pixel
                  layer_moves.py  Metropolis moves of whole layers
                  chains.py       several chains
                  fit.py          burn-in, and sampling until they converge
"""
