"""Step 1 of reading: any file, folder or Python table, as raw cells in chunks of rows."""
