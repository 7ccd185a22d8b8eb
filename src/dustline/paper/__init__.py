"""Start the Snakemake workflow and show its progress."""
