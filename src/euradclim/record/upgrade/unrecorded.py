"""What the files themselves tell of results that have no record, as those of release 0.1."""

import os
import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from euradclim.config.load import validate
from euradclim.config.model import Config
from euradclim.core.notices import Notices, Topic, unscreened_notice
from euradclim.core.timeline import QUARTERS, Cadence
from euradclim.record.entries import Record
from euradclim.record.published import config_digest, slot_end
from euradclim.record.raw_files import DAILY_INPUTS
from euradclim.store.layout import Layout
from euradclim.store.stack import open_stack

# Before release 0.4, notices had no topics. These patterns recognise them by their text.
_TOPIC_PATTERNS = {
    Topic.UNADJUSTED: "not adjusted|unadjusted|radar only",
    Topic.SETUP: "^The static mask of|^No cloud input|^No radar.path|^With a bbox",
    Topic.GAPS: r"^\d+ (of|suspect|gauge series) |no cloud image|NIMBUS|is gone",
}


def config_in(manifest: Mapping[str, Any], paths: Layout) -> Config | None:
    """Read the config in a manifest of any release. Return None if it has none."""
    if "config" not in manifest:
        return None
    config = {key: dict(v) if isinstance(v, dict) else v for key, v in manifest["config"].items()}
    if manifest["software_version"] == "0.1.0":
        _drop_first_defaults(config)
    if config["radar"]["path"] is None:
        del config["radar"]["path"]
    return validate(config, paths.manifest)


def _drop_first_defaults(config: dict[str, Any]) -> None:
    """Remove the defaults that release 0.1 wrote out and that have changed since.

    None of them had an effect on its values.
    """
    if gauges := config["gauges"]:
        gauges["detect_intervals"] = gauges["detect_intervals"] or None
    improved = config["improved"]
    used_kriging = (
        config["method"] == "improved" if improved["merge"] is None else improved["merge"]
    )
    if not used_kriging:
        for key, default in (("range_km", 22.0), ("nugget", 0.5)):
            if improved[key] == default:
                del improved[key]


def notices_in(manifest: Mapping[str, Any]) -> Notices:
    """Read the notices in a manifest of any release."""
    texts = manifest.get("notices", ())
    if "notice_topics" in manifest:
        return Notices.from_json(texts, manifest["notice_topics"])
    notices = Notices()
    for text in texts:
        matching = (topic for topic, pattern in _TOPIC_PATTERNS.items() if re.search(pattern, text))
        notices.add(next(matching, Topic.INPUT), text)
    notices.add(Topic.GAPS, unscreened_notice("the period's days"))
    return notices


def files_used_on(
    day: date,
    record: Record,
    checksums: Mapping[Any, list[dict[str, str]]],
    has_composites: bool,
    composites: dict[str, Any],
) -> dict[str, Any] | None:
    """Rebuild a day's list of its raw files, where `intermediate/inputs` lacks it.

    It comes from the run's `checksums`. If those lack the day too, and no composite of it is left
    but its product holds values, the list has nameless files, so that the day counts as lost.
    Returns None if nothing shows that the day was made.
    """
    paths = record.paths
    made = (pattern.day(day) for pattern in (paths.netcdf_1h, paths.merged, paths.hourly))
    stack = next(filter(record.is_whole, made), None)
    files: dict[str, Any] = {kind: {} for kind in DAILY_INPUTS}
    cadence = Cadence(composites.get("step_minutes", QUARTERS.minutes))
    for row in checksums.get(day, ()):
        files[row["input"]][str(cadence.slot_ending(slot_end(row)))] = row["file"], row["sha256"]
    if stack and not files["radar"] and not has_composites:
        with open_stack(Path(stack)) as hours:
            if any(map(hours.field().has_data, hours.field().tiles)):
                files["radar"] = {str(slot): ("", "") for slot in range(cadence.per_day)}
    return files | {"composites": composites} if any(files.values()) else None


def config_digest_of(
    record: Record, name: str, day: date | None, config: Config | None
) -> str | None:
    """Infer the digest of the config behind a product without an entry, or None if unknown.

    It is that of the manifest's `config`, unless the file shows another grid or other settings than
    the first day of that config's period. `day` is None for a product of a month or longer.
    """
    if config is None:
        return None
    hours = [record.paths.netcdf_1h, record.paths.merged]
    own_files = [pattern.day(day) for pattern in hours] if day else [record.path(name)]
    first_day = [pattern.day(config.period.start) for pattern in hours]
    own_path = next(filter(record.is_whole, own_files), None)
    first_day_path = next(filter(record.is_whole, first_day), None)
    if not (own_path and first_day_path):
        return None
    with (
        open_stack(Path(own_path)) as own_stack,
        open_stack(Path(first_day_path)) as first_day_stack,
    ):
        provenance = own_stack.provenance
        for own_step in ("period_sum", "sliding_maxima"):
            provenance.settings.pop(own_step, None)
        is_alike = own_stack.grid == first_day_stack.grid and not provenance.first_differing_step(
            first_day_stack.provenance
        )
    return config_digest(config) if is_alike else None


def is_as_new_as_its_hours(paths: Layout, day: date) -> bool:
    """Tell whether a quality layer without an entry was written after its day's product."""
    for pattern in (paths.netcdf_1h, paths.merged, paths.odim_1h):
        if os.path.exists(pattern.day(day)):
            return os.path.getmtime(pattern.day(day)) <= os.path.getmtime(paths.quality.day(day))
    return False
