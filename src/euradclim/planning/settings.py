"""Each rule's own settings, as plain values, and the code that it depends on.

A rule reruns when its entry changes, so none holds more than its script needs: no period where a
day will do, and no setting of a part that is off.
"""

from pathlib import Path
from typing import Any

from euradclim import cache
from euradclim.config.model import Config
from euradclim.formats import archive
from euradclim.planning.fingerprint import fingerprint
from euradclim.planning.survey import Survey
from euradclim.science.reach import KRIGING_KM


def unused_modules(config: Config, script: str) -> tuple[str, ...]:
    """Modules that a script imports only for parts which are off. Editing them reruns nothing."""
    detecting = bool(config.gauges and config.gauges.detect_intervals)
    used = {
        "science.cloud_mask": config.cloud is not None,
        "science.rate_limit": config.uses("outliers"),
        "science.local_mask": config.uses("local_mask"),
        "science.motion": config.uses("motion"),
        "science.outliers": config.uses("outliers"),
        "science.kriging": config.uses("merge"),
        "science.barnes": not config.uses("merge"),
        "gauges.detected": detecting or script != "gauge_table",
    }
    return tuple(f"euradclim.{module}" for module, is_used in used.items() if not is_used)


def _file(path: str | None) -> list[Any] | None:
    """A file that is no Snakemake input, so that its age alone decides nothing."""
    return None if path is None else list(archive.loose(path)[:4])


def _merge(config: Config) -> dict[str, Any]:
    kriging = {"range_km", "bias_range_km", "nugget"}
    gauges = config.gauges
    return {
        "barnes": None if config.uses("merge") else config.merge.model_dump(),
        "kriging": config.improved.model_dump(include=kriging) if config.uses("merge") else None,
        "outliers": config.uses("outliers"),
        "withhold": gauges.withhold.model_dump() if gauges else None,
    }


def _static_mask(config: Config) -> dict[str, Any]:
    mask, improved = config.static_mask, config.improved
    local = {"radius_km": improved.mask_radius_km, "ratio": improved.mask_ratio}
    histogram = mask.model_dump(include={"upper_frequency", "lower_frequency"})
    return {
        "file": _file(mask.file),
        "method": {"local": local} if config.uses("local_mask") else {"histogram": histogram},
        "donors": {"count": mask.neighbours, "power": mask.power},
    }


def rule_settings(survey: Survey, scripts: Path) -> dict[str, dict[str, Any]]:
    config, gauges = survey.config, survey.config.gauges
    reading = {"trust_file_names": config.radar.trust_file_names}
    fraction = {"min_hours_fraction": config.sums.min_hours_fraction}
    split = {"min_hours_fraction": gauges.min_hours_fraction if gauges else 5 / 6}
    events = config.climatology
    gabella = config.gabella.model_dump(exclude={"enabled"}) if config.gabella.enabled else None
    single = {
        "static_mask": config.static_mask.file,
        "radar_sites": events.radar_sites,
        "eobs": events.eobs,
    }
    others = [("gauges", entry) for entry in survey.gauge_files]
    others += [(kind, archive.loose(path)) for kind, path in single.items() if path]
    found = {
        "problems": survey.problems,
        "notices": survey.notices,
        "other_files": [(kind, entry.path) for kind, entry in others],
        "stamps": cache.digest(others),
        "suspect": sum(year["suspect"] for year in survey.gauges.values()),
        "config": config.model_dump(mode="json"),
    }
    cache.store("surveys", cache.digest(found), found)
    settings: dict[str, dict[str, Any]] = {
        "domain": {"domain": survey.domain and survey.domain.to_dict(), "failure": survey.failure},
        "download": {"url": config.radar.url},
        "filter": {
            **reading,
            "gabella": gabella,
            "cloud": config.cloud and config.cloud.model_dump(exclude={"path"}),
            "max_rate_mm_h": config.improved.max_rate_mm_h if config.uses("outliers") else None,
        },
        "radar_quality": reading,
        "annual": fraction,
        "static_mask": _static_mask(config),
        "gauge_table": {"detect": bool(gauges and gauges.detect_intervals)},
        "interval_evidence": split,
        "disaggregate": split,
        "merge": _merge(config),
        "product_24h": {"min_hours": config.sums.min_hours_24h},
        "quality": {"reach_km": KRIGING_KM if config.uses("merge") else config.merge.long_range_km},
        "manifest": {"survey": cache.digest(found)},
        "day_pairs": split,
        "day_grids": {"event_min_area_km2": events.event_min_area_km2},
        "month_scores": config.verification.model_dump(),
        "month_grids": fraction,
        "annual_sums": {**fraction, "eobs": _file(events.eobs)},
        "climatology": {**fraction, "events": events.events},
        "distances": {"radar_sites": _file(events.radar_sites)},
    }
    for script in sorted(scripts.glob("*.py")):
        # Downloads are checked against the archive's checksums, so new code need not repeat them.
        unused = unused_modules(config, script.stem)
        code = "" if script.stem == "download" else fingerprint(script, unused)
        settings[script.stem] = {**settings.get(script.stem, {}), "code": code}
    return settings
