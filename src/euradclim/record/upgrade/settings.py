"""Translating jobs' settings between today's keys and the form of releases 0.2 and 0.3.

Those named a setting for its script's argument, and wrote a dataclass as [class name, fields].
The names here are theirs, and must not follow later renaming in the code.
"""

import ast
from collections.abc import Mapping
from typing import Any

from euradclim.core.digests import without_unset

# By argument: its class, if it had one, and today's key.
_ARGUMENTS = {
    "by_interval": ("ByInterval", "by_interval"),
    "cadence": ("Cadence", "radar.step"),
    "cloud_listing": (None, "cloud.files"),
    "cloud_mask": ("CloudMask", "cloud_mask"),
    "cloud_reading": ("CloudReading", "cloud"),
    "correction": ("MotionCorrection", "motion"),
    "daily_thresholds_mm": (None, "verification.daily_thresholds_mm"),
    "days": (None, "days.count"),
    "defence": ("OutlierDefence", "outlier_defence"),
    "donors": ("Donors", "static_mask.donors"),
    "ends": ("DetectedEnds", "gauges.detection"),
    "event_count": (None, "climatology.events"),
    "event_min_area_km2": (None, "climatology.event_min_area_km2"),
    "first_day": (None, "days.first"),
    "gabella": ("Gabella", "gabella"),
    "hourly_thresholds_mm": (None, "verification.hourly_thresholds_mm"),
    "last_day": (None, "days.last"),
    "min_hours": (None, "sums.min_hours_24h"),
    "netcdf": (None, "products.netcdf"),
    "radar_listing": (None, "radar.files"),
    "rate_limit": ("RateLimit", "rate_limit"),
    "reach_km": (None, "merge.reach_km"),
    "short_record": (None, "static_mask.short_record"),
    "sliding_correction": (None, "climatology.sliding_correction"),
    "url": (None, "radar.url"),
    "withholding": ("Withholding", "gauges.withhold"),
}
# Today's keys of the static mask's methods, by their class.
_MASK_METHODS = {"HistogramMask": "static_mask.histogram", "LocalMask": "static_mask.local"}
# Today's keys of the arguments that named a single input file.
_GIVEN_FILES = {
    "file": "static_mask.file",
    "eobs": "climatology.eobs",
    "radar_sites": "climatology.radar_sites",
}
# These held a message. Today only its presence counts, and its text is under KEY.reason.
_LEFT_OUT = {"no_cloud_mask": "cloud_mask.left_out", "no_motion": "motion.left_out"}
# The steps whose `min_hours_fraction` was the gauges' setting, and not that of the sums.
_STEPS_ON_GAUGES = ("disaggregate", "interval_evidence", "day_summary")


def _fraction_key(step: str) -> str:
    """Return today's key for this step's argument `min_hours_fraction`."""
    return f"{'gauges' if step in _STEPS_ON_GAUGES else 'sums'}.min_hours_fraction"


def _fields(value: Any) -> Any:
    """Replace each [class name, fields] in a value by its fields."""
    if isinstance(value, list) and [type(item) for item in value] == [str, dict]:
        return {name: _fields(item) for name, item in value[1].items()}
    return value


def _from_repr(node: ast.expr) -> Any:
    """Turn the parsed `repr` of nested dataclasses into dictionaries of their fields."""
    if isinstance(node, ast.Call):
        return {keyword.arg: _from_repr(keyword.value) for keyword in node.keywords}
    return ast.literal_eval(node)


def todays_settings(
    step: str, old: Mapping[str, Any], single_files: Mapping[str, list]
) -> dict[str, Any]:
    """Translate an entry's settings of 0.3 to today's keys, except for gauges and manifest.

    `single_files` has the size, stamp and checksum of each single file of the last run, by name.
    """
    new: dict[str, Any] = {}
    for argument, value in old.items():
        fields = _fields(value)
        if argument in _ARGUMENTS:
            new[_ARGUMENTS[argument][1]] = fields
        elif argument in _LEFT_OUT:
            new[_LEFT_OUT[argument]] = True
        elif argument in _GIVEN_FILES:
            size, stamp, sha256 = single_files.get(fields["name"], (None, None, ""))
            is_that_file = (size, stamp) == (fields["size"], fields["stamp"])
            content = sha256 if is_that_file else "unknown"
            new[_GIVEN_FILES[argument]] = {"name": fields["name"], "sha256": content}
        elif argument == "min_hours_fraction":
            new[_fraction_key(step)] = value
        elif argument == "radar_reading":
            new["radar"] = fields
        elif argument == "grids":
            new["grids"] = without_unset(_from_repr(ast.parse(value, mode="eval").body))
        elif argument == "method" and step == "merge":
            new["merge"] = {value[0].lower(): fields}
        elif argument == "method":
            new[_MASK_METHODS[value[0]]] = fields
        elif argument == "choice":
            new["static_mask.enabled"] = fields.pop("note") != "switched off"
            new["static_mask.choice"] = fields
    return new


def earlier_settings(
    step: str, settings: Mapping[str, Any], options: Mapping[str, Any]
) -> dict[str, Any]:
    """Translate a job's recorded `settings` and unrecorded `options` to the earlier form."""
    old: dict[str, Any] = {}
    for argument, (kind, key) in _ARGUMENTS.items():
        if key in settings:
            old[argument] = [kind, settings[key]] if kind else settings[key]
    for argument, key in _LEFT_OUT.items():
        if key in settings:
            old[argument] = options[f"{key}.reason"]
    for argument, key in _GIVEN_FILES.items():
        if key in settings:
            path, _, size, stamp, _ = options[f"{key}.entry"]
            old[argument] = [
                "GivenFile",
                {"name": settings[key]["name"], "size": size, "stamp": stamp},
            ]
    for kind, key in _MASK_METHODS.items():
        if key in settings:
            old["method"] = [kind, settings[key]]
    for name, fields in settings.get("merge", {}).items():
        old["method"] = [name.capitalize(), fields]
    if _fraction_key(step) in settings:
        old["min_hours_fraction"] = settings[_fraction_key(step)]
    if "radar" in settings:
        old["radar_reading"] = ["RadarReading", settings["radar"]]
    if "static_mask.choice" in settings:
        old["choice"] = ["Choice", without_unset(options["static_mask.choice.described"])]
    return old
