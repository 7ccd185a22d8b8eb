"""Step 2 of reading: which column holds what, and the units that it may be in."""
