"""Step 1 of reading: open any file, folder or Python table as a RawTable of cells."""
