"""The interactive page: one file that needs nothing else."""
