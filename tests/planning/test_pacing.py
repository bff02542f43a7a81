"""`keep: products` over years, on the workflow's real jobs with a simulated scheduler."""

import heapq
from collections import Counter, defaultdict
from datetime import datetime

import numpy as np
from helpers import TINY, composite_path, loaded_workflow, period

from euradclim.demo.files import write_composite
from euradclim.planning import disk
from euradclim.planning.jobs import Graph
from euradclim.planning.sweeper import MOST_DAYS, Sweeper
from euradclim.running.pacing import Place, offered

CORES = 32


def test_three_years_hold_about_one_years_intermediates(here):
    noon = datetime(2018, 1, 1, 12)
    write_composite(composite_path(here / "radar", noon), np.ones(TINY.shape), TINY, noon)
    config = {"period": period("2018-01-01", "2020-12-31"), "radar": {"path": "radar"}}
    with loaded_workflow(config | {"keep": "products"}) as workflow:
        plan, engine = workflow.globals["plan"], workflow.globals["engine"]
        graph = Graph(engine.rules.values(), [plan.paths.report, *plan.products(None)])
    sweeper, users = Sweeper(plan, graph, graph.jobs, ()), defaultdict(list)
    removed, waits = set(), Counter()
    remove, sweeper._remove = sweeper._remove, lambda path: (removed.add(path), remove(path))
    for job in graph.jobs:
        for maker in {graph.makers[path] for path in job.inputs}:
            users[maker].append(job)
            waits[job] += 1

    def place(job):
        return Place(0, tuple(filter(None, [job.wildcards.get("day")])))

    ready, running, now, held = {job: place(job) for job in graph.jobs if not waits[job]}, [], 0, []
    while ready or running:
        places = [place(job) for _, _, job in running]
        for job in offered(ready, places, CORES - len(running), sweeper.days_held):
            # A year's mask takes long, and idle cores would meanwhile filter all later years.
            heapq.heappush(running, (now + (500 if job.rule == "annual" else 1), id(job), job))
            assert removed.isdisjoint(job.inputs) and ready.pop(job)
        now, _, job = heapq.heappop(running)
        sweeper.after([job])
        waits.subtract(users[job])
        ready |= {user: place(user) for user in users[job] if not waits[user]}
        held.append(len(sweeper.days_held))
    assert len(held) == len(graph.jobs) and held[-1] == 0
    assert 365 < max(held) <= MOST_DAYS
    assert now < 3 * 500 + 1.5 * len(graph.jobs) / CORES


def test_days_that_failures_leave_do_not_stop_the_others():
    held, ready = (
        list(map(str, range(MOST_DAYS))),
        {"late": Place(0, ("b",)), "early": Place(0, ("a",))},
    )
    assert offered(ready, [], 2, held) == ["early"]
    assert offered(ready, [Place(0, ("1",))], 2, held) == []


def test_a_disk_that_is_too_small_is_told(here, monkeypatch):
    noon = datetime(2018, 1, 1, 12)
    write_composite(composite_path(here / "radar", noon), np.ones(TINY.shape), TINY, noon)
    with loaded_workflow({"period": period("2018-01-01"), "radar": {"path": "radar"}}) as workflow:
        plan, engine = workflow.globals["plan"], workflow.globals["engine"]
        jobs = Graph(engine.rules.values(), plan.products(None)).jobs
    assert disk.warning(plan, jobs, False) is None
    monkeypatch.setattr(disk, "free_gb", lambda _: 1e-5)
    assert "set `keep: products`" in disk.warning(plan, jobs, False)
