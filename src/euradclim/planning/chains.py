"""Stages of one day that run as one job when all of them must run.

Each job costs Snakemake's main process some time, and within a job frames pass on in memory. Any
stage can still run alone, so that nothing is made again for its neighbour's sake.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from euradclim.planning.jobs import Job, Rule, Wildcards, filled
from euradclim.planning.steps import prepared


class Chain:
    """The parts of a rule that does the work of several."""

    def __init__(self, stages: Sequence[Rule]) -> None:
        self.stages, self.name = stages, "__".join(stage.name for stage in stages)
        self.log = f"{self.name}/{{year}}/{{day}}"
        self.outputs = [pattern for stage in stages for pattern in stage.matchers]

        def inputs(wildcards: Any) -> list[str]:
            day = Wildcards(wildcards.items())
            own = set(filled(self.outputs, day))
            needed = (path for stage in stages for path in stage.input_paths(day))
            return list(dict.fromkeys(path for path in needed if path not in own))

        def recipe(wildcards: Any) -> str:
            day = Wildcards(wildcards.items())
            return ",".join(stage.recipe(day) for stage in stages)

        def call(wildcards: Any) -> str:
            day = Wildcards(wildcards.items())
            return ",".join(
                stage.call(day, *(_Named(files, day) for files in (stage.inputs, stage.outputs)))
                for stage in stages
            )

        self.inputs, self.params = (
            prepared(inputs),
            {"recipe": prepared(recipe), "call": prepared(call)},
        )


class _Named(list[str]):
    """Files as Snakemake hands them to a function: a list whose parts have names."""

    def __init__(self, files: dict[str, Any], day: Wildcards) -> None:
        self._parts = {name: filled(own, day) for name, own in files.items()}
        super().__init__(path for paths in self._parts.values() for path in paths)

    def items(self) -> Iterable[tuple[str, list[str]]]:
        return self._parts.items()


def rule_names(running: Collection[Job], chains: Iterable[Chain]) -> dict[Job, str]:
    """The rule that runs each job: the first chain whose stages all run that day, else its own."""
    names = {job: job.rule for job in running}
    daily = {(job.rule, job.wildcards["day"]): job for job in running if "day" in job.wildcards}
    for chain in chains:
        for day in [day for rule, day in daily if rule == chain.stages[0].name]:
            if all((stage.name, day) in daily for stage in chain.stages):
                names |= {daily.pop((stage.name, day)): chain.name for stage in chain.stages}
    return names
