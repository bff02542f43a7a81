"""The survey of a run's raw files, which comes before any job.

It finds which radar composites, cloud images and gauge files there are, on which grid and at which
step, and which of them have changed or gone since the last run. `planning/survey.py` calls these
modules in turn, and collects their findings in the plan.
"""
