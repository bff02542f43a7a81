# euradclim: gauge-adjusted radar precipitation. Without --configfile, this runs the demo.
#
# workflow/rules/ has a file of rules for each stage. A job is one rule for one day, month or year,
# and runs a script in workflow/scripts/. The sections, figures and tables that the rules cite are
# those of the EURADCLIM paper (Overeem et al. 2023).
#
# The rules are written with these names:
#
#   settings       the validated config
#   paths          the pattern of each file under the results folder
#   plan           the run's days, months and years, and what the survey of the inputs has found;
#                  its methods list a job's inputs, like plan.in_month(paths.day_grids)
#   request        a job's resources, from its memory and CPU time on OPERA's grid
#   job_settings   a job's settings by key; it is due again when a recorded one changes
#   launch         .script(name) is the command that runs a script,
#                  .intermediate(path) marks an output that the config's `keep` may delete,
#                  .bundle(stage) is the group in which a cluster runs a month's jobs
#
# An optional input or output is an empty list where it does not apply.

import sys
from pathlib import Path

ROOT = Path(workflow.snakefile).resolve().parent
ENVIRONMENT = str(ROOT / "envs" / "euradclim.yaml")

# A checkout runs its own library; an installed workflow finds the installed one.
if (ROOT / "src" / "euradclim").is_dir():
    sys.path.insert(0, str(ROOT / "src"))

from euradclim.running.launch import Launch
from euradclim.running.resources import ResourceRequests
from euradclim.running.scripts import job_settings

launch = Launch(workflow, config, ROOT)
plan = launch.plan
settings = plan.config
paths = plan.paths
request = ResourceRequests(plan.domain)


wildcard_constraints:
    year=r"\d{4}",
    month=r"\d{6}",
    day=r"\d{8}",
    number=r"\d+",


include: "workflow/rules/radar.smk"
include: "workflow/rules/static_mask.smk"
include: "workflow/rules/gauges.smk"
include: "workflow/rules/merge.smk"
include: "workflow/rules/products.smk"
include: "workflow/rules/verification.smk"
include: "workflow/rules/climatology.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/series.smk"
include: "workflow/rules/extremes.smk"


rule all:
    """The products, their evaluation and the report, and extras that were asked for before."""
    default_target: True
    input:
        plan.products,
        plan.daily(paths.quality) if settings.products.quality else [],
        EVALUATION,
        paths.report,
        plan.optional_targets(),


rule products:
    """The precipitation products alone."""
    input:
        plan.products,


rule series:
    """The products, and the store that makes long series quick to read."""
    input:
        plan.products,
        paths.series_root,


rule extremes:
    """The products, annual maxima and, given enough years, depths for return periods."""
    input:
        plan.products,
        plan.yearly(paths.extremes),
        paths.depths if plan.allows_depths else [],
