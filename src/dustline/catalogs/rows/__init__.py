"""Step 3 of reading: each row's photometry, position, parallax, distance and status."""
