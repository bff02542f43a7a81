"""Running the workflow: the link to Snakemake, what is due, and how a job starts.

Snakemake builds the graph of jobs and schedules them, but the results folder's record decides which
of euradclim's jobs must run. `euradclim.record` explains the terms spec, entry, state and ledger,
and `euradclim.planning` the plan.

Here a *task* is Snakemake's object for a job, and a `graph.Job` is ours. A job is *due* if it must
run. A *bundle* is a month's jobs of one stage, which are submitted to a cluster together.

The order of a run
------------------
1. The Snakefile makes a `launch.Launch`, which surveys the inputs and holds the plan. The rules get
   their commands (`scripts`) and their memory and time (`resources`) as they are read.
2. Once the command is known, the results folder is locked. If the gauges' measuring intervals are
   outdated, a `first_pass` detects them again, and the run is planned anew.
3. Snakemake builds its graph. `internals` hands our part of it over, `graph` gives each job its
   spec, and `due` picks the jobs that must run.
4. `folder_guard` stops the run if it would lose something (`refusals`). Otherwise it updates the
   record, and moves damaged files and `leftovers` aside. No result has changed before this point.
5. Snakemake runs the jobs, in the order that `pacing` offers them. Local ones start as `forks`.
   Each `job` calls its script and writes the entries of its outputs.
6. `outcome` says where the results are, and which are not current.

`preview` plans and reads the rules without running anything, for `status` and the readers.
"""
