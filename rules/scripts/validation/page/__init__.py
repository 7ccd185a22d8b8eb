"""The tables of docs/validation.md, from the files in results/validation."""
