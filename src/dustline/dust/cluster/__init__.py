"""A star cluster: what its members share, and the dust across it."""
