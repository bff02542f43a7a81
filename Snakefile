# euradclim: gauge-adjusted radar precipitation. Without --configfile, this runs the demo.

import sys
from pathlib import Path

# A checkout runs its own library; an installed workflow finds the installed one.
if (Path(workflow.basedir) / "src" / "euradclim").is_dir():
    sys.path.insert(0, str(Path(workflow.basedir) / "src"))

from euradclim.inputs.archive import GivenFile
from euradclim.running import launch
from euradclim.running.engine import Engine
from euradclim.running.launch import JOB
from euradclim.running.outcome import tell_outcome
from euradclim.planning.steps import Incidental, Steps

engine = Engine(workflow)
plan = launch.plan_run(engine, config)
settings, paths = plan.config, plan.paths
step = Steps(engine.root / "workflow" / "scripts", settings.results, plan.look)
shell.executable("bash")
shell.prefix(launch.shell_prefix(engine.uses_conda))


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
include: "workflow/rules/chains.smk"
include: "workflow/rules/requests.smk"


rule all:
    default_target: True
    input:
        plan.products,
        plan.daily(paths.quality) if settings.products.quality else [],
        EVALUATION,
        paths.report,
        plan.begun,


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


onsuccess:
    tell_outcome(plan)
