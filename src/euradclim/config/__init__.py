"""The settings of a run: one validated model and its reader."""
