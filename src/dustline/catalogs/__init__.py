"""Read star catalogues and write tables. read.py runs these steps:

1. open_source (and open_text): any file, folder or Python table, as raw cells in chunks of rows.
2. find_columns (and find_bands): which column holds what, and the units that it may be in.
3. check_values (and find_depth): what all the rows together say of those units, and of the depth.
4. clean_rows: positions, photometry, parallaxes and a status for each row.

find_survey chooses the survey first. match and fetch make one catalogue of several.
"""
