"""The record: what made each result, and whether it is still what the config asks for.

A results folder keeps its own record, in `.euradclim/`. Runs, readers and `euradclim status` all
judge results by it, and not by file times or by Snakemake's metadata.

Concepts
--------
note
    One JSON file of the record (`entries.Record`).
name
    A file's path counted from the results folder. The record knows results by their names.
spec
    All that decides one job's result: its step, its settings, the names of its inputs, and its
    step versions (`specs.JobSpec`, `versions`).
recipe
    Digests of a spec together with the recipes of its inputs (`specs.Recipe`). A recipe thus covers
    the whole chain of jobs back to the raw files, and equal recipes mean equal values.
entry
    The note that a job writes for each output: its spec, its recipe, and the size, time and
    checksum (the *stamp*) of each file (`entries.RecordEntry`, `stamps.FileStamp`).
share
    The part of a yearly result that concerns one day. A job that depends on a share is not made
    again for a change to other days (`specs.share_of`).
ledger
    The notes that list the raw files that were read: composites, cloud images, gauge files and
    single files like the mask (`ledger`, `raw_files`). Each such note is a *page*.
requested state
    The spec that each output should have under the present config (`requested`).
state
    The verdict on one file: current, standing, stale, damaged, missing or unrecorded (`states`).
    A file is stale if its entry's recipe differs from the one that the requested specs give.
to stand
    To be kept and trusted as it is, although it cannot be made again. A day's results stand when
    its raw files are gone, for example to tape, even if a step has a newer version.

How a run uses them
-------------------
1. Planning opens the record (`history`), converting that of an earlier release (`upgrade`), and
   compares the ledger with today's raw files.
2. The rules give each job's spec. Together these are the requested state.
3. `states` judges each output by it, and `running.due` derives the jobs that must run.
4. Once the run is sure to start, it notes its config and the requested state.
5. Each job writes the entries of its outputs. A day's first job also writes its ledger page.
6. At the end, `census` lists the results that are still not right.
"""
