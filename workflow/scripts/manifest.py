"""Record what went into the run: settings, versions, input checksums and input problems."""

from pathlib import Path
from typing import Annotated

from euradclim.core.digests import file_checksum
from euradclim.core.errors import Problem
from euradclim.core.timeline import Cadence
from euradclim.planning.manifest import CHECKSUMS, InputsUsed, MergeFindings, versions
from euradclim.running.scripts import Setting
from euradclim.store.provenance import FORMAT_VERSION, write_json
from euradclim.store.tables import write_rows


def main(
    survey: Annotated[str, Setting("findings")],
    cadence: Annotated[Cadence, Setting("radar.step")],
    files_used: list[Path],
    masks: list[Path],
    merge_logs: list[Path],
    *,
    manifest: Path,
    checksums: Path,
    problems: Path,
) -> None:
    inputs = InputsUsed(survey, files_used, cadence)
    merged = MergeFindings(merge_logs, inputs)
    notices = inputs.notices(masks)
    merged.add_to(notices)
    texts, topics = notices.to_json()
    write_rows(problems, Problem._fields, inputs.problems)
    write_rows(checksums, CHECKSUMS, inputs.checksums())
    content = {
        "config": inputs.config,
        "versions": versions(),
        "csv_format_version": FORMAT_VERSION,
        "input_checksums": {"file": checksums.name, "sha256": file_checksum(checksums)},
        "composites": inputs.survey["composites"],
        "slots": dict(inputs.slots),
        "notices": texts,
        "notice_topics": topics,
        "hours_without_gauges": merged.hours_without_gauges,
        "suspect_amounts": [each._asdict() for each in merged.suspects],
        "problem_count": len(inputs.problems),
        "first_problems": [str(row) for row in inputs.problems[:100]],
    }
    write_json(manifest, content)
