# euradclim: gauge-adjusted radar precipitation. Without --configfile, this runs the demo.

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
settings, paths = plan.config, plan.paths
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
    default_target: True
    input:
        plan.products,
        plan.daily(paths.quality) if settings.products.quality else [],
        EVALUATION,
        paths.report,
        plan.optional_targets(),


rule products:
    input:
        plan.products,


rule series:
    input:
        plan.products,
        paths.series_root,


rule extremes:
    input:
        plan.products,
        plan.yearly(paths.extremes),
        [paths.depths] * plan.allows_depths,
