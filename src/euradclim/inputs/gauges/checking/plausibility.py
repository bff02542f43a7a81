"""Stopping at readings that cannot be rain, whichever reader gave them.

Each stop shows the setting that cures it, and the one that overrules it.
"""

from collections.abc import Iterable, Mapping
from itertools import chain

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError, Problem
from euradclim.inputs.gauges.checking import ordered_rows, symptoms
from euradclim.inputs.gauges.read_context import Declarations, ReadContext, advice
from euradclim.inputs.gauges.readings import problems_with

# A day of drizzle in a gauge that weighs finely looks like metres, but a week does not.
_HOURS_AGAINST_A_STATED_UNIT = 7 * 24
_ALTERED = (
    "The service does not write that, so take this station out, or use the file as it was given."
)


def _is_overruled(sign: symptoms.Symptom, said: Declarations) -> bool:
    if sign.kind == symptoms.COUNTER:
        return said.counter is not None
    if sign.kind == symptoms.SKIPPED_HOUR:
        return not said.zone_is_open
    if sign.kind == symptoms.REPEATED_HOUR:
        return not said.zone_is_open and (said.confirms_zone or not said.is_service)
    if sign.kind == symptoms.METRES and said.unit and sign.hours < _HOURS_AGAINST_A_STATED_UNIT:
        return True
    return sign.kind != symptoms.MIXED and said.confirms_unit


def _remedy(kind: str, said: Declarations) -> str:
    path, unit = said.path, said.unit or "mm"
    if kind == symptoms.MIXED:
        return (
            "If the rows hold several quantities, choose the rain with gauges.where: {column: "
            "value}. If a column holds the time of day, name it with gauges.columns: {time: ...}."
        )
    if kind == symptoms.COUNTER:
        unless = "these are single amounts"
        return advice(path, "counter: true", "counter: false", unless, only_here=said.is_service)
    if kind in (symptoms.SKIPPED_HOUR, symptoms.REPEATED_HOUR):
        if said.is_service:
            return f"{_ALTERED} If the times are UTC, confirm that with gauges.timezone: UTC."
        return advice(path, "timezone: Europe/Berlin", "timezone: UTC", "the times are UTC", True)
    if kind == symptoms.METRES and not said.is_service:
        return advice(
            path, "unit: m", f"unit: {unit}", "the unit is right", only_here=bool(said.unit)
        )
    cure = (
        _ALTERED
        if said.is_service
        else "If the column is not the rain, name the right one with gauges.columns: {precip_mm: "
        "...}. If it has another unit or is a running total, set gauges.unit or gauges.counter: "
        "true. If only this gauge is broken, take its rows out."
    )
    return (
        f"{cure} If it is rain, confirm that with gauges.unit: {unit}, or list the file in "
        f"gauges.path as {{path: {path}, unit: {unit}}}."
    )


def as_amounts(
    table: pd.DataFrame, statements: Mapping[str, Declarations]
) -> tuple[pd.DataFrame, list[Problem]]:
    """Running totals and rates as the amounts of their readings."""
    said = {file: statements[file] for file in table["file"].cat.categories}
    table = ordered_rows.from_rates(table, [f for f, own in said.items() if own.unit == "mm/h"])
    return ordered_rows.from_counters(table, [f for f, own in said.items() if own.counter])


def stop_at(found: Iterable[symptoms.Symptom], statements: Mapping[str, Declarations]) -> None:
    """Raise InputError for the first of these signs that no setting overrules."""
    for sign in found:
        said = statements[sign.file]
        if not _is_overruled(sign, said):
            remedy = _remedy(sign.kind, said)
            raise InputError(f"{sign.file}: station {sign.station} {sign.words}. {remedy}")


def guarded(
    table: pd.DataFrame, year: int, max_24h_mm: float, statements: Mapping[str, Declarations]
) -> tuple[pd.DataFrame, list[Problem]]:
    """Stop at any sign in a year of whole gauges, but leave out such a series of a collection.

    A series in a collection like ECA&D cannot be mended by a setting.
    """
    problems, wanted = list[Problem](), np.ones(len(table), bool)
    found = symptoms.signs_in(symptoms.figures(table, max_24h_mm), max_24h_mm)
    for sign in chain(found, symptoms.clock_changes(table, year)):
        said = statements[sign.file]
        if not said.is_collection:
            stop_at([sign], statements)
        elif not _is_overruled(sign, said):
            own = ((table["file"] == sign.file) & (table["station"] == sign.station)).to_numpy()
            remedy = "If it is rain, confirm that with gauges.unit, or with gauges.counter: false."
            problems += problems_with(table[own], "not rain", f"it {sign.words}; left out", remedy)
            wanted &= ~own
    return table if wanted.all() else table[wanted], problems


def require_days(intake: ReadContext) -> None:
    """Judged on all of a file's dates, as a year may have only one of them."""
    for file, times in intake.first_times.items():
        step = symptoms.calendar_step(np.array(sorted(times), "datetime64[s]"))
        if step and not (said := intake.statements[file]).confirms_hours:
            raise InputError(
                f"{file}: its rows lie {step} apart, and totals of {step} cannot be split into "
                "hours. Take the file out, and use daily or hourly values. If each row is one day "
                f"after all, set gauges.hours: 24, or list it as {{path: {said.path}, hours: 24}}."
            )
