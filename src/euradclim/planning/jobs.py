"""The jobs behind a run's targets, worked out from the rules.

Snakemake does the same, at many times the cost. So it is only shown the jobs that must run.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from euradclim.record.ledger import Recipe

# A path with wildcards, or a function of the wildcards that gives paths.
Files = str | Callable[[Any], str | list[str]]


class Wildcards(dict[str, str]):
    def __getattr__(self, name: str) -> str:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


def filled(files: Iterable[Files], wildcards: Mapping[str, str]) -> list[str]:
    paths: list[str] = []
    for each in files:
        found = each(wildcards) if callable(each) else each.format_map(wildcards)
        paths += [found] if isinstance(found, str) else found
    return paths


class Rule(NamedTuple):
    """Inputs and outputs are listed under their names. `matchers` has each output's expression."""

    name: str
    inputs: dict[str, list[Files]]
    outputs: dict[str, list[Files]]
    matchers: dict[str, re.Pattern]
    logs: list[str]
    recipe: Callable[[Any], str]
    call: Callable[..., str]

    def input_paths(self, wildcards: Wildcards) -> list[str]:
        return filled((each for files in self.inputs.values() for each in files), wildcards)


class Job:
    """One stage of one day, month or year."""

    __slots__ = ("inputs", "outputs", "recipe", "rule", "wildcards", "_logs")

    def __init__(self, rule: Rule, wildcards: Wildcards) -> None:
        self.rule, self.wildcards, self._logs = rule.name, wildcards, rule.logs
        self.recipe = Recipe(*rule.recipe(wildcards).split())
        self.inputs, self.outputs = rule.input_paths(wildcards), filled(rule.matchers, wildcards)

    @property
    def logs(self) -> list[str]:
        return filled(self._logs, self.wildcards)


class Graph:
    """`jobs` come after those that they depend on."""

    def __init__(self, rules: Iterable[Rule], targets: Iterable[str]) -> None:
        self.jobs: list[Job] = []
        self.makers: dict[str, Job] = {}
        self._below: dict[str, list[tuple[re.Pattern, Rule]]] = defaultdict(list)
        for rule in rules:
            for pattern, matcher in rule.matchers.items():
                self._below[pattern.partition("{")[0].rpartition("/")[0]].append((matcher, rule))
        for path in targets:
            self._add(path)

    def _job_for(self, path: str) -> Job | None:
        folder = path
        while folder := folder.rpartition("/")[0]:
            for matcher, rule in self._below.get(folder, ()):
                if match := matcher.match(path):
                    return Job(rule, Wildcards(match.groupdict()))
        return None

    def _add(self, path: str) -> None:
        if path not in self.makers and (job := self._job_for(path)):
            for each in job.inputs:
                self._add(each)
            self.jobs.append(job)
            self.makers |= dict.fromkeys(job.outputs, job)

    def following(self, first: Iterable[Job]) -> set[Job]:
        """These jobs and all that depend on them."""
        found = set(first)
        made = {path for job in found for path in job.outputs}
        for job in self.jobs if found else ():
            if job not in found and not made.isdisjoint(job.inputs):
                found.add(job)
                made.update(job.outputs)
        return found

    def preceding(self, last: Iterable[Job], through: Callable[[str], bool]) -> set[Job]:
        """These jobs and those that they depend on `through` certain files."""
        found = set(last)
        for job in reversed(self.jobs):
            if job in found:
                found.update(self.makers[p] for p in job.inputs if p in self.makers and through(p))
        return found
