"""Planning a run: which days, months and years a config asks for, and from which raw files.

Snakemake settles all its jobs before it runs any, and raw files are too many to be its inputs. So
every run starts with a *survey* of the inputs, whose outcome is the *plan*. The rules ask the plan
for their input files and settings. Planning changes no result and no note of the record.

`survey`
    Makes the plan. In this order it finds the single files (such as the mask), each year's choice
    of static mask, the composites, their grid and the domain, the cloud images, and the gauges.
    Each finished day's raw files are compared with the ledger (see `euradclim.record`). If some
    are gone, the day *stands*: it keeps the keys of the files that it was made from, so its
    results stay as they are.
`plan`
    Holds the outcome, and answers the rules' questions.
`disk`
    Estimates the disk space that a run needs.
`check`
    Describes a plan for `euradclim check`.
`manifest`
    Joins the survey's findings with those of the jobs, for the manifest's job at the end of a run.
"""
