"""Step 3 of reading: turn cells into each row's photometry, astrometry and status."""
