"""Read and write the workflow's intermediate files."""
