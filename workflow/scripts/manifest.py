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

# The manifest quotes this many input problems. The table of problems has all of them.
QUOTED_PROBLEMS = 100


def main(
    survey_key: Annotated[str, Setting("findings")],
    cadence: Annotated[Cadence, Setting("radar.step")],
    files_used: list[Path],
    masks: list[Path],
    merge_logs: list[Path],
    *,
    manifest: Path,
    checksums: Path,
    problems: Path,
) -> None:
    """Write the manifest and its two tables, from the survey's findings and each day's notes."""
    inputs = InputsUsed(survey_key, files_used, cadence)
    merge_findings = MergeFindings(merge_logs, inputs)
    notices = inputs.notices(masks)
    merge_findings.add_to(notices)
    notice_texts, notice_topics = notices.to_json()

    write_rows(problems, Problem._fields, inputs.problems)
    write_rows(checksums, CHECKSUMS, inputs.checksums())
    content = {
        "config": inputs.config,
        "versions": versions(),
        "csv_format_version": FORMAT_VERSION,
        "input_checksums": {"file": checksums.name, "sha256": file_checksum(checksums)},
        "composites": inputs.survey["composites"],
        "slots": dict(inputs.slots),
        "notices": notice_texts,
        "notice_topics": notice_topics,
        "hours_without_gauges": merge_findings.hours_without_gauges,
        "suspect_amounts": [suspect._asdict() for suspect in merge_findings.suspects],
        "problem_count": len(inputs.problems),
        "first_problems": [str(problem) for problem in inputs.problems[:QUOTED_PROBLEMS]],
    }
    write_json(manifest, content)
