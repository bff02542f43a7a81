# euradclim: gauge-adjusted radar precipitation. Without --configfile, this runs the demo.

import sys
from pathlib import Path

# A checkout runs its own library; an installed workflow finds the installed one.
if (Path(workflow.basedir) / "src" / "euradclim").is_dir():
    sys.path.insert(0, str(Path(workflow.basedir) / "src"))

from euradclim.planning import launch

plan = launch.make_plan(workflow, config)
out = plan.out
ENVIRONMENT = str(Path(workflow.basedir) / "envs" / "euradclim.yaml")
shell.executable("bash")
shell.prefix(launch.shell_prefix(workflow))


wildcard_constraints:
    year=r"\d{4}",
    month=r"\d{6}",
    day=r"\d{8}",


# Priorities put the chain up to the merge first, so that short jobs fill the gaps at the end.
include: "workflow/rules/radar.smk"
include: "workflow/rules/static_mask.smk"
include: "workflow/rules/gauges.smk"
include: "workflow/rules/merge.smk"
include: "workflow/rules/products.smk"
include: "workflow/rules/verification.smk"
include: "workflow/rules/climatology.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        plan.products,
        plan.daily("quality") if plan.config.products.quality else [],
        plan.evaluation(),
        out["report"],


rule products:
    input:
        plan.products,


onsuccess:
    launch.tell_outcome(plan)
