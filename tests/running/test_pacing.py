"""`keep: products` over years, on the workflow's real jobs with a simulated scheduler."""

import heapq
from collections import Counter, defaultdict
from datetime import date, datetime

import numpy as np
import pytest
from helpers import TINY, composite_path, loaded_workflow, period

from euradclim.demo.files import write_composite
from euradclim.planning import disk
from euradclim.running.pacing import Pace, QueuePosition
from euradclim.store.layout import Layout

CORES = 32


@pytest.fixture
def config(here):
    noon = datetime(2018, 1, 1, 12)
    write_composite(composite_path(here / "radar", noon), np.ones(TINY.shape), TINY, noon)
    return {"period": period("2018-01-01", "2020-12-31"), "radar": {"path": "radar"}}


def graph(workflow, targets):
    """By each job's first output: its inputs, its temporary outputs and its day. And the makers."""
    jobs, makers, pending = {}, {}, list(targets)
    while pending:
        if (path := pending.pop()) not in makers:
            (rule,) = (rule for rule in workflow.rules if rule.is_producer(path))
            wildcards = rule.get_wildcards(path)
            inputs, outputs = rule.expand_input(wildcards)[0], rule.expand_output(wildcards)[0]
            day = date.fromisoformat(wildcards["day"]).toordinal() if "day" in wildcards else 0
            jobs[outputs[0]] = set(inputs), [f for f in outputs if f.flags.get("temp")], day
            makers |= dict.fromkeys(outputs, outputs[0])
            pending += inputs
    return jobs, makers


@pytest.mark.slow
def test_three_years_hold_about_one_years_intermediates(config):
    with loaded_workflow(config | {"keep": "products"}) as workflow:
        plan = workflow.globals["plan"]
        jobs, makers = graph(workflow, [plan.paths.report, *plan.products(None)])
    users, waits, readers = defaultdict(list), Counter(), Counter()
    for job, (inputs, _, _) in jobs.items():
        readers.update(inputs)
        for maker in {makers[path] for path in inputs}:
            users[maker].append(job)
            waits[job] += 1
    pace = Pace({job: day for job, (_, _, day) in jobs.items()}, CORES, in_order=True)
    ready = {job: QueuePosition(0, jobs[job][2]) for job in jobs if not waits[job]}
    running, done, present, now, held = [], set(), {}, 0, []
    while ready or running:
        for job in pace.offered(ready, running, done.__contains__)[: CORES - len(running)]:
            # A year's mask takes long, and idle cores would meanwhile filter all later years.
            heapq.heappush(running, (now + (500 if "/intermediate/annual/" in job else 1), job))
            del ready[job]
        now, job = heapq.heappop(running)
        inputs, temporary, day = jobs[job]
        done.add(job)
        readers.subtract(inputs)
        present |= dict.fromkeys(temporary, day)
        for path in (*inputs, *temporary):
            if not readers[path]:
                present.pop(path, None)
        waits.subtract(users[job])
        ready |= {user: QueuePosition(0, jobs[user][2]) for user in users[job] if not waits[user]}
        held.append(len(set(present.values())))
    assert len(held) == len(jobs) and held[-1] == 0
    assert 365 < max(held) <= 380
    assert now < 3 * 500 + 1.5 * len(jobs) / CORES


def test_days_that_failures_leave_do_not_stop_the_others():
    pace = Pace({"failed": 1, "early": 1000, "late": 2000}, 2, in_order=True)
    ready = {"late": QueuePosition(0, 2000), "early": QueuePosition(0, 1000)}
    assert pace.offered(ready, ["another"], lambda _: False) == []
    assert pace.offered(ready, [], lambda _: False) == ["early"]


def test_a_disk_that_is_too_small_is_reported(config, monkeypatch):
    with loaded_workflow(config) as workflow:
        plan, files = workflow.globals["plan"], [Layout.filtered.day(date(2018, 1, 1))]
    assert disk.warning(plan, files, False) is None
    monkeypatch.setattr(disk, "free_gb", lambda _: 1e-5)
    assert "set `keep: products`" in disk.warning(plan, files, False)
