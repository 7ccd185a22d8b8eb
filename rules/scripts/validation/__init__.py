"""Checks of the error bars: on mocks, where the truth is known, and on real stars."""
