"""Stopping the run at readings that cannot be rain, whichever reader gave them.

`symptoms` finds the signs. Here each is weighed against what its file and the settings declare. A
stop shows the setting that cures it, and the one that overrules it if the readings are right after
all. In these functions, `declared` holds the `Declarations` of every file, by the file's name.
"""

from collections.abc import Iterable, Mapping
from itertools import chain

import numpy as np
import pandas as pd

from euradclim.core.errors import InputError, Problem
from euradclim.inputs.gauges.checking import ordered_rows, symptoms
from euradclim.inputs.gauges.checking.symptoms import Symptom
from euradclim.inputs.gauges.read_context import Declarations, ReadContext
from euradclim.inputs.gauges.readings import problems_with
from euradclim.inputs.gauges.remedies import setting_advice

# A record must be this long before it is taken for metres against the unit that it states.
# A day of drizzle in a gauge that weighs finely looks like metres, but a week does not.
_HOURS_AGAINST_A_STATED_UNIT = 7 * 24
_ALTERED_SERVICE_FILE = (
    "The service does not write that, so take this station out, or use the file as it was given."
)


def _is_overruled(symptom: Symptom, declarations: Declarations) -> bool:
    """Whether the file or the settings have already settled what the symptom puts in doubt."""
    if symptom.kind == symptoms.MIXED:
        return False
    if symptom.kind == symptoms.COUNTER:
        return declarations.counter is not None
    if symptom.kind == symptoms.SKIPPED_HOUR:
        return not declarations.zone_is_open
    if symptom.kind == symptoms.REPEATED_HOUR:
        # A service's file may lack an hour, but it repeats none unless it has been altered.
        is_trusted = declarations.confirms_zone or not declarations.is_service
        return not declarations.zone_is_open and is_trusted
    is_short = symptom.hours < _HOURS_AGAINST_A_STATED_UNIT
    if symptom.kind == symptoms.METRES and declarations.unit and is_short:
        return True
    return declarations.confirms_unit


def _remedy(kind: str, declarations: Declarations) -> str:
    """Word the advice for a kind of symptom in a file."""
    path = declarations.path
    unit = declarations.unit or "mm"
    if kind == symptoms.MIXED:
        return (
            "If the rows hold several quantities, choose the rain with gauges.where: {column: "
            "value}. If a column holds the time of day, name it with gauges.columns: {time: ...}."
        )
    if kind == symptoms.COUNTER:
        return setting_advice(
            path,
            cure="counter: true",
            overrule="counter: false",
            unless="these are single amounts",
            only_here=declarations.is_service,
        )
    if kind in (symptoms.SKIPPED_HOUR, symptoms.REPEATED_HOUR):
        if declarations.is_service:
            confirmation = "If the times are UTC, confirm that with gauges.timezone: UTC."
            return f"{_ALTERED_SERVICE_FILE} {confirmation}"
        return setting_advice(
            path,
            cure="timezone: Europe/Berlin",
            overrule="timezone: UTC",
            unless="the times are UTC",
            is_example=True,
        )
    if kind == symptoms.METRES and not declarations.is_service:
        return setting_advice(
            path,
            cure="unit: m",
            overrule=f"unit: {unit}",
            unless="the unit is right",
            only_here=bool(declarations.unit),
        )
    if declarations.is_service:
        cure = _ALTERED_SERVICE_FILE
    else:
        cure = (
            "If the column is not the rain, name the right one with gauges.columns: {precip_mm: "
            "...}. If it has another unit or is a running total, set gauges.unit or "
            "gauges.counter: true. If only this gauge is broken, take its rows out."
        )
    return (
        f"{cure} If it is rain, confirm that with gauges.unit: {unit}, or list the file in "
        f"gauges.path as {{path: {path}, unit: {unit}}}."
    )


def as_amounts(
    table: pd.DataFrame, declared: Mapping[str, Declarations]
) -> tuple[pd.DataFrame, list[Problem]]:
    """Convert the values of files declared as rates or running totals to amounts in mm.

    The readings must have their lengths. Returns them, and the problems of the running totals.
    """
    files = table["file"].cat.categories
    rate_files = [file for file in files if declared[file].unit == "mm/h"]
    counter_files = [file for file in files if declared[file].counter]
    table = ordered_rows.from_rates(table, rate_files)
    return ordered_rows.from_counters(table, counter_files)


def stop_at(found: Iterable[Symptom], declared: Mapping[str, Declarations]) -> None:
    """Raise InputError for the first of these symptoms that no setting overrules."""
    for symptom in found:
        declarations = declared[symptom.file]
        if not _is_overruled(symptom, declarations):
            remedy = _remedy(symptom.kind, declarations)
            raise InputError(
                f"{symptom.file}: station {symptom.station} {symptom.description}. {remedy}"
            )


def refuse_implausible(
    table: pd.DataFrame, year: int, max_24h_mm: float, declared: Mapping[str, Declarations]
) -> tuple[pd.DataFrame, list[Problem]]:
    """Look for all symptoms in a table that holds its gauges' whole year, and act on them.

    A symptom that is not overruled raises InputError. A series of a collection like ECA&D is left
    out instead, because no setting could repair it. Returns the remaining readings, and a problem
    for each series left out.
    """
    problems: list[Problem] = []
    is_kept = np.ones(len(table), bool)
    in_amounts = symptoms.symptoms_in(symptoms.figures(table, max_24h_mm), max_24h_mm)
    in_times = symptoms.clock_changes(table, year)
    for symptom in chain(in_amounts, in_times):
        declarations = declared[symptom.file]
        if not declarations.is_collection:
            stop_at([symptom], declared)
        elif not _is_overruled(symptom, declarations):
            in_series = (table["file"] == symptom.file) & (table["station"] == symptom.station)
            rows = in_series.to_numpy()
            cause = f"it {symptom.description}; left out"
            remedy = "If it is rain, confirm that with gauges.unit, or with gauges.counter: false."
            problems += problems_with(table[rows], "not rain", cause, remedy)
            is_kept &= ~rows
    if not is_kept.all():
        table = table[is_kept]
    return table, problems


def refuse_monthly_totals(context: ReadContext) -> None:
    """Raise InputError for a file whose rows lie a month or a year apart and state no length.

    This is judged after reading, on a sample of the file's times from any year, because one year
    may hold only one of its rows.
    """
    for file, times in context.first_times.items():
        step = symptoms.calendar_step(np.array(sorted(times), "datetime64[s]"))
        if step is None:
            continue
        declarations = context.statements[file]
        if not declarations.confirms_hours:
            raise InputError(
                f"{file}: its rows lie {step} apart, and totals of {step} cannot be split into "
                "hours. Take the file out, and use daily or hourly values. If each row is one day "
                "after all, set gauges.hours: 24, or list it as "
                f"{{path: {declarations.path}, hours: 24}}."
            )
