"""The seam to Snakemake, and how a job starts."""
