"""What the last run would ask of its results folder if it were started again today.

This plans with that run's config, from where it ran, and consults the workflow's own rules. It
changes nothing. `status` and the readers judge results by it.
"""

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from typing import Any, NamedTuple

from euradclim.core.errors import InputError
from euradclim.core.install_paths import SNAKEFILE
from euradclim.planning.plan import Plan
from euradclim.planning.survey import take_survey
from euradclim.record.history import History
from euradclim.record.requested import RequestedState
from euradclim.running import graph, internals
from euradclim.running.launch import STORED_PLAN
from euradclim.store import cache
from euradclim.store.layout import Layout


class Preview(NamedTuple):
    """What a run would request today, with its remarks about the raw files."""

    requested: RequestedState
    remarks: list[str]


@contextmanager
def _where_it_ran(history: History) -> Iterator[None]:
    """Change to the last run's working directory, where its config's paths start.

    Nothing is written there, except into an existing cache. A temporary folder stands in for a
    directory that is gone, or for a cache that cannot be written.
    """
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory())
        stack.enter_context(chdir(history.workdir if os.path.isdir(history.workdir) else scratch))
        if not os.access(cache.FOLDER, os.W_OK):
            stack.enter_context(cache.moved_to(scratch))
        yield


@contextmanager
def loaded(plan: Plan) -> Iterator[Any]:
    """Read the workflow's rules for this plan, and yield its `Launch`."""
    with internals.loaded_workflow(SNAKEFILE, {STORED_PLAN: plan.store()}) as workflow:
        yield workflow.globals["launch"]


@contextmanager
def previewed(results: str) -> Iterator[Preview]:
    """Yield the preview of a results folder, in the working directory of its last run.

    Use it only within the block. If no plan can be made, it has what the last run requested.
    """
    history = History(Layout(os.path.abspath(results)))
    config = history.last_config
    if config is None:
        yield Preview(RequestedState.of_last_run(history.record), [])
        return
    # The folder keeps the name that its run used, unless it has been moved or renamed since.
    named = os.path.join(history.workdir, config.results)
    if not (os.path.exists(named) and os.path.samefile(named, results)):
        config = config.model_copy(update={"results": history.paths.root})
    with _where_it_ran(history):
        try:
            plan = take_survey(config)
            if plan.failure:
                raise InputError(plan.failure)
        except InputError as error:
            remark = f"The raw files were not looked at, as a run would stop: {error}"
            yield Preview(RequestedState.of_last_run(history.record), [remark])
            return
        with loaded(plan) as launch:
            record = launch.guard.record
            jobs = launch.rules.with_recorded_jobs(plan)
        graph.adopt_earlier_results(jobs, plan, record)
        yield Preview(graph.requested_of_all(jobs, plan, record), plan.remarks)


def main(results: str) -> None:
    """Print the requested state as JSON, for a reader that keeps Snakemake out of its process."""
    with previewed(results) as preview:
        json.dump(preview.requested.to_json(), sys.stdout)
