"""Each use of Snakemake's internals, by its effect. They fail when a new Snakemake breaks one."""

import re
from datetime import date

import pytest
from helpers import ROOT, SMALL, Run, composite_path, loaded_workflow, period

from euradclim.core.timeline import QUARTERS
from euradclim.demo.files import write_composite

SLURM = "--profile", ROOT / "profiles/slurm"


@pytest.fixture
def config(here):
    noon = QUARTERS.ends(date(2020, 1, 31))[47]
    write_composite(
        composite_path(here / "radar", noon), SMALL.x + 0 * SMALL.y[:, None], SMALL, noon
    )
    return {"period": period("2020-01-31"), "radar": {"path": "radar"}}


def test_every_rule_has_a_log_a_request_and_the_environment(config):
    with loaded_workflow(config) as workflow:
        rules = [rule for rule in workflow.rules if rule.name not in ("all", "products")]
        assert len(rules) > 25 and workflow.get_rule("filter").priority == 3
        for rule in rules:
            assert rule.log and rule.conda_env == str(ROOT / "envs/euradclim.yaml"), rule.name
            first, second = (rule.expand_resources({}, [], attempt) for attempt in (1, 2))
            assert second.mem_mb == 2 * first.mem_mb > 0 and first.runtime > 0, rule.name


def test_the_users_resources_win(config, here):
    run = Run(here, config)("-n", "--set-resources", "filter:mem_mb=4321")
    asked = dict(re.findall(r"^(?:local)?rule (\w+):(?:\n .*)+?mem_mb=(\d+)", run.output, re.M))
    assert (asked["filter"], asked["hourly"]) == ("4321", "600")


def test_a_month_is_four_bundles_also_where_cycles_are_not_looked_for(config, here):
    run = Run(here, config | {"period": period("2020-01-31", "2020-05-01")})("-n", *SLURM)
    stages = ("radar", "clean", "merge", "products")
    assert sorted(re.findall(r"Group job (\S+)", run.output)) == sorted(
        f"{stage}_2020{month:02}" for stage in stages for month in range(1, 6)
    )
    from snakemake import api  # noqa: F401  (the order of imports that works)
    from snakemake.dag import DAG

    searches = {"validate_group", "_check_groups"}
    assert searches <= set(DAG.update_groups.__code__.co_names)


def test_the_hook_before_deciding_stops_a_run_but_not_a_dry_run(config, here):
    next((here / "radar").iterdir()).write_text("no composite")
    run = Run(here, config)
    assert run("-n").jobs()["filter"] == ["20200131"]
    assert "No composite of the period is readable" in run(fails=True).output
    assert not run.jobs() and not (run.results / "intermediate").exists()
