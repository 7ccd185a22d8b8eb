"""Step 2 of reading: find which column holds what, and the units that it may be in."""
