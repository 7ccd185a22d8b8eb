"""From catalogues to a map: sort the rows into tiles, fit each tile, merge the results."""
