"""One way in for every table, and one way out. `read.open_catalog` runs these steps:

1. open_source (and open_text): any file, folder or Python table, as raw cells in chunks of rows.
2. find_columns (and the other find_ files): which column holds what, and the units it may be in.
3. convert, check_values: the cells as numbers, and what all the rows say of their units and depth.
4. clean_rows, clean_astrometry: each row's photometry, position, parallax, distance and status.

write.py writes every table. copy_table passes it a file's own columns; match and fetch, several's.
"""
