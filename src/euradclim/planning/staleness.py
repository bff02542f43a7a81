"""Which files were not made as the plan would make them.

Snakemake keeps such a record too, but in the working directory, and it overlooks changes behind a
deleted intermediate. So each job's wanted recipe is compared with the results folder's ledger.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from euradclim.planning.jobs import Job
from euradclim.record.ledger import UNKNOWN, Entry, Ledger, Recipe


@dataclass
class Verdict:
    """`changed` holds the outputs whose settings or raw files differ, and `stale` also those of
    other code. `current` are the entries of all the rest. `adopted` are not yet in the ledger."""

    stale: set[str] = field(default_factory=set)
    changed: set[str] = field(default_factory=set)
    current: dict[str, Entry] = field(default_factory=dict)
    adopted: set[str] = field(default_factory=set)
    of_other_code: list[Job] = field(default_factory=list)


def judge(
    jobs: Iterable[Job],
    ledger: Ledger,
    exists: Callable[[str], bool],
    lacks_raw_files: Callable[[Job], bool],
    vouched_for: Callable[[Job], bool],
    follow_code: bool,
) -> Verdict:
    """`jobs` come after those that they depend on.

    What only other code would make differently stands if it cannot be made again. If it has no
    entry at all, it stands where `vouched_for` finds the right settings in the files themselves.
    """
    verdict, wanted, within_reach = Verdict(), dict[str, Recipe](), set[str]()
    for job in jobs:
        recipe = job.recipe.after(wanted.get(path) or ledger.recipe(path) for path in job.inputs)
        makeable = not lacks_raw_files(job) and all(
            path in within_reach or (path not in verdict.stale and exists(path))
            for path in job.inputs
        )
        entries = {path: ledger.entry(path) for path in job.outputs}
        if not makeable and not any(entries.values()) and vouched_for(job):
            entries = dict.fromkeys(job.outputs, Entry(Recipe(recipe.data, UNKNOWN.code), ""))
            verdict.adopted.update(job.outputs)
        older = [e.recipe for e in entries.values() if e and e.recipe.data == recipe.data]
        if older and recipe not in older and not (makeable and follow_code):
            recipe = older[0]
            verdict.of_other_code.append(job)
        for path, entry in entries.items():
            wanted[path] = recipe
            if entry and entry.recipe == recipe:
                verdict.current[path] = entry
            else:
                verdict.stale.add(path)
                if entry and entry.recipe.data != recipe.data:
                    verdict.changed.add(path)
        if makeable:
            within_reach.update(job.outputs)
    return verdict
