"""The workflow's own plan, guard, rules and scripts, run in this process.

Starting Snakemake takes seconds. What it adds, scheduling and its own options, is tested through
`helpers.Run`; what is due and why is tested here.
"""

import io
import json
import shlex
from contextlib import chdir, redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path
from unittest import mock

import xarray as xr
from helpers import ROOT, Run
from snakemake.iocontainers import Wildcards
from snakemake.utils import format as filled

from euradclim.config.load import validate
from euradclim.core.errors import InputError
from euradclim.core.messages import say
from euradclim.planning.survey import take_survey
from euradclim.running import first_pass, internals, job, preview
from euradclim.running.outcome import report_at_start, report_outcome

TARGET_RULES = ("all", "products", "series", "extremes")


def _run_module_here(module, *arguments):
    """Stand in for `run_module`, without starting another process."""
    with redirect_stdout(io.StringIO()) as printed:
        try:
            import_module(module).main(*arguments)
        except SystemExit:
            raise InputError(printed.getvalue().strip()) from None


def _execute(task):
    """Fill in a job's shell command as Snakemake would, and run its script here."""
    parts = {name: getattr(task, name) for name in ("input", "output", "params")}
    wildcards = Wildcards(fromdict=task.wildcards_dict)
    command = filled(task.rule.shellcmd, threads=1, log="-", wildcards=wildcards, **parts)
    job.load(shlex.split(command)[3:])()


class QuickRun(Run):
    """A `Run` without Snakemake's scheduler. It knows targets, -n and `--omit-from report_page`,
    and leaves other options, and other checkouts, to Snakemake itself."""

    _ran = None

    def __call__(self, *words, fails=False):
        words = list(map(str, words))
        targets = [word for word in words if word not in ("-n", "--omit-from", "report_page")]
        self._ran = None
        if self.root != ROOT or any(word.startswith("-") for word in targets):
            return super().__call__(*words, fails=fails)
        self._ran, self.failed = [], False
        with (
            chdir(self.folder),
            redirect_stderr(io.StringIO()) as messages,
            mock.patch("euradclim.survey.gauges.run_module", _run_module_here),
        ):
            try:
                self._run(targets or ["all"], "-n" in words, "--omit-from" in words)
            except InputError as error:
                self.failed = True
                say(str(error))
        self.output = messages.getvalue()
        assert fails in (None, self.failed), self.output[-4000:]
        return self

    def _run(self, targets, is_dry, omits_report, is_second_pass=False):
        """Plan and make the targets, in two passes if intervals are to be detected again."""
        plan = take_survey(validate(json.loads(json.dumps(self.config, default=str))))
        plan.wants_extremes |= "extremes" in targets
        if not is_second_pass:
            report_at_start(plan, has_an_end=not is_dry)
        with preview.loaded(plan) as launch:
            guard, workflow = launch.guard, launch.workflow
            guard.plan.become(plan)
            paths = []
            for target in targets:
                is_rule = target in TARGET_RULES
                paths += workflow.get_rule(target).expand_input({})[0] if is_rule else [target]
            paths = [str(p) for p in paths if not (omits_report and p == plan.paths.report)]
            tables = [] if is_dry else first_pass.tables_to_decide(guard, launch.rules, True)
            reached = launch.rules.jobs_for(map(guard.record.name, paths))
            reached = {
                guard.record.path(name) for planned_job in reached for name in planned_job.outputs
            }
            tables = [] if is_second_pass else sorted(reached.intersection(tables))
            try:
                if not is_dry:
                    guard.hold()
                planned = self._make(launch, tables or paths, is_dry)
            finally:
                guard.release()
        if tables:
            self._run(targets, is_dry, omits_report, is_second_pass=True)
        elif not is_dry:
            report_outcome(plan, planned, has_succeeded=True)

    def _make(self, launch, paths, is_dry):
        """Take the guard through its steps, run the due jobs, and return what is then current."""
        guard, record = launch.guard, launch.guard.record
        rules = [rule for rule in launch.workflow.rules if launch.rules.owns(rule)]
        jobs = launch.rules.jobs_for(map(record.name, paths))
        guard.examine(jobs, {}, follow_versions=True)
        if not is_dry:
            guard.force_undecided()
        due = guard.due(paths, (), ())
        running = [planned_job for planned_job in jobs if planned_job in due]
        guard.approve(running, is_dry, on_cluster=False)
        if not is_dry:
            needed = {
                *paths,
                *(record.path(name) for planned_job in due for name in planned_job.inputs),
            }
            everything = launch.rules.with_recorded_jobs(guard.plan, jobs)
            guard.ready_folder(running, needed, [], everything)
        planned = guard.finished_by(running)
        for planned_job in running:
            task = internals.expanded(rules, record.path(planned_job.outputs[0]))
            self._ran.append((task.rule.name, planned_job.wildcards, due[planned_job].words))
            if not is_dry:
                _execute(task)
        if not is_dry:
            temporary = {
                record.path(name) for planned_job in jobs for name in planned_job.temporary
            }
            for path in temporary - {*paths, *guard.irreplaceable()}:
                Path(path).unlink(missing_ok=True)
        return planned

    def jobs(self):
        if self._ran is None:
            return super().jobs()
        found = {}
        for rule, wildcards, _ in self._ran:
            label = wildcards.get("day") or wildcards.get("month") or wildcards.get("year")
            found.setdefault(rule, []).extend([label] if label else [])
        return {rule: sorted(labels) for rule, labels in found.items()}

    def reasons(self, rule):
        if self._ran is None:
            return super().reasons(rule)
        return [words for name, _, words in self._ran if name == rule]


def made(config, *targets):
    """Make files below results/ in the current folder, with all that they need."""
    paths = [Path("results", target) for target in targets]
    run = QuickRun(Path.cwd(), config)(*paths, fails=None)
    if run.failed:
        raise InputError(run.output.rpartition("euradclim: ")[2])
    return paths


def dataset(config, target):
    """Make one file below results/ in the current folder, and load it."""
    return xr.load_dataset(made(config, target)[0])


def run_in(folder, config, *targets):
    """Make files below results/ in `folder`, and return a `QuickRun` there."""
    run = QuickRun(folder, config)
    with chdir(folder):
        made(config, *targets)
    return run
