"""Choosing the quantity and the step of a run's composites, and saying what follows from them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

from euradclim.config.model import Config
from euradclim.core.errors import InputError
from euradclim.core.timeline import STEP_MINUTES
from euradclim.core.units import ACRR, DBZH, RATE
from euradclim.inputs.radar.composite import Overrides
from euradclim.inputs.radar.day import RadarReading
from euradclim.survey.radar_files import CompositeKind, RadarFiles

_MINUTE = timedelta(minutes=1)
_USUAL = CompositeKind().step_minutes
_STEPS = "5, 10, 15, 30 or 60"


def _on_step(ends: set[datetime], minutes: int) -> int:
    return sum(end.minute % minutes == 0 for end in ends)


def _whole_hours(ends: set[datetime], minutes: int) -> int:
    earlier = [_MINUTE * back for back in range(minutes, 60, minutes)]
    return sum(all(end - back in ends for back in earlier) for end in ends if end.minute == 0)


def _own_step(ends: set[datetime]) -> int | None:
    """The finest step that the commonest gap between the composites fits, if any is on it."""
    gaps = Counter((later - end) // _MINUTE for end, later in pairwise(sorted(ends)))
    gap = min(gaps, key=lambda gap: (-gaps[gap], gap), default=0)
    fitting = (step for step in STEP_MINUTES if gap and step % gap == 0)
    return step if (step := next(fitting, None)) and _on_step(ends, step) else None


def _off_every_step(ends: set[datetime], what: str) -> InputError:
    minutes = ", ".join(f":{minute:02}" for minute in sorted({end.minute for end in ends})[:12])
    return InputError(
        f"radar.path: its {what} end at {minutes} past the hour, so they cannot fill clock hours. "
        "Use those that end on the full hour and at even steps from it."
    )


def _quantity(config: Config, files: RadarFiles) -> str:
    given, found = config.radar.quantity, files.quantities()
    if given and found and given not in found:
        raise InputError(
            f"radar.quantity is {given}, but the period's composites hold {' and '.join(found)}. "
            f"Set it to {found[0]}, or correct radar.path."
        )
    if not given and found == [ACRR, DBZH]:
        raise InputError(
            "radar.path holds no rain rates, but both sums (ACRR) and reflectivities (DBZH). "
            "Choose one in radar.quantity."
        )
    return given or next(iter(found), RATE)


def _step_of_snapshots(ends: set[datetime], given: int | None) -> int:
    if not ends:
        return given or _USUAL
    quarters = _whole_hours(ends, _USUAL)
    if not given and quarters * 8 > len(ends):
        return _USUAL  # at least half of the composites are in whole hours of them
    own = _own_step(ends)
    fills = own and _whole_hours(ends, own)
    if given and (_whole_hours(ends, given) or (_on_step(ends, given) and not fills)):
        return given
    step = own or next((step for step in (_USUAL, 10, 5) if _on_step(ends, step)), None)
    if step is None:
        raise _off_every_step(ends, "composites")
    if given:
        raise InputError(
            f"radar.step_minutes is {given}, but no hour has all its composites at that step. "
            f"Set it to {step}, which the files have."
        )
    if quarters:
        return _USUAL if 2 * quarters >= _whole_hours(ends, step) else step
    return _USUAL if step == 5 and not fills and _on_step(ends, _USUAL) else step


def _late_minutes(ends: set[datetime]) -> int:
    """Of hourly sums: the nearest to the clock hour among the common ends. Half past goes up."""
    counts = Counter((end.minute + 30) % 60 - 30 for end in ends)
    common = (late for late, count in counts.items() if 2 * count >= max(counts.values()))
    return min(common, key=lambda late: (abs(late), late), default=0)


def _on_the_clock(files: RadarFiles, form: CompositeKind) -> set[datetime]:
    return {end - form.late_minutes * _MINUTE for end in files.ends(*form[:2])}


def _form_of_sums(files: RadarFiles, given: int | None) -> CompositeKind:
    """Sums follow one another only at the step of their own length."""
    lengths = sorted(minutes for quantity, minutes in files.kinds() if quantity == ACRR)
    usable = [minutes for minutes in lengths if minutes in STEP_MINUTES]
    if given and (given in usable or 0 in lengths or not lengths):
        usable = [given]
    elif not usable and 0 in lengths:
        raise InputError(
            "radar.path: its sums do not state their intervals, so they might overlap. If each "
            f"ends at its time, set radar.step_minutes to their length: {_STEPS}."
        )
    elif given or not usable:
        cure = f"Set it to {usable[0]}" if usable else f"Use sums over {_STEPS} minutes"
        raise InputError(
            f"radar.step_minutes must be the length of the sums, and those in radar.path are "
            f"{' and '.join(map(str, lengths[:6]))} minutes long. {cure}."
        )
    forms = [CompositeKind(ACRR, m, _late_minutes(files.ends(ACRR, m)) * (m == 60)) for m in usable]
    ends = {form: _on_the_clock(files, form) for form in forms}

    def merit(form: CompositeKind) -> tuple:
        own, step = ends[form], form.step_minutes
        return _whole_hours(own, step), bool(_on_step(own, step)), -step

    best = max(forms, key=merit)
    if ends[best] and not _on_step(ends[best], best.step_minutes):
        raise _off_every_step(ends[best], f"sums over {best.step_minutes} minutes")
    return best


def choose(
    config: Config, files: RadarFiles | None, earlier: CompositeKind | None = None
) -> CompositeKind:
    """`earlier` is the form of finished days whose files are gone, which the rest must keep."""
    radar = config.radar
    if files is None or earlier:
        kept = earlier or CompositeKind()
        form = CompositeKind(
            radar.quantity or kept.quantity, radar.step_minutes or kept.step_minutes
        )
        form = kept if form[:2] == kept[:2] else form
    elif (quantity := _quantity(config, files)) == ACRR:
        form = _form_of_sums(files, radar.step_minutes)
    else:
        form = CompositeKind(quantity, _step_of_snapshots(files.ends(quantity), radar.step_minutes))
    if config.products.quarter_hourly and form.step_minutes > _USUAL:
        raise InputError(
            f"products.quarter_hourly: composites at a step of {form.step_minutes} minutes cannot "
            "tell an hour's quarters apart. Turn it off, or use a step of 15 minutes or less."
        )
    return form


def reading(config: Config, form: CompositeKind) -> RadarReading:
    radar, gabella = config.radar, config.gabella
    plain = RadarReading(radar.trust_file_names, overrides=Overrides.of(radar))
    if form.quantity == DBZH:
        return replace(plain, quantity=DBZH, zr_a=gabella.zr_a, zr_b=gabella.zr_b)
    if form.quantity == ACRR:
        late = form.late_minutes or None
        return replace(plain, quantity=ACRR, unstated_minutes=radar.step_minutes, late_minutes=late)
    return plain


def against_motion(form: CompositeKind) -> str | None:
    """Why motion correction has no meaning, if so."""
    if form.quantity == ACRR:
        return "sums hold the rain's motion already"
    return "one composite an hour shows no motion" if form.step_minutes == 60 else None


def against_cloud_mask(form: CompositeKind) -> str | None:
    if form.quantity == ACRR and form.step_minutes > _USUAL:
        return f"one cloud image cannot speak for a sum over {form.step_minutes} minutes"
    return None


def _unused(files: RadarFiles, form: CompositeKind, some_are_gone: bool) -> Iterator[str]:
    step = form.step_minutes
    ends = _on_the_clock(files, form)
    if unused := len(ends) - _on_step(ends, step):
        told = f"{unused:,} of the period's {len(ends):,} composites"
        finer = _own_step(ends) or 5
        finer = finer if _on_step(ends, finer) > _on_step(ends, step) else 5
        gained = sum(end.minute % finer == 0 and end.minute % step > 0 for end in ends)
        if form.quantity == ACRR:
            yield f"{told} overlap the sums on the {step}-minute steps, and are not used."
        elif gained and _whole_hours(ends, finer):
            some = "them" if gained == unused else f"{gained:,} of them"
            yield (
                f"{told} lie between the {step}-minute steps and are not used. Set "
                f"radar.step_minutes: {finer} to use {some}."
            )
        else:
            yield f"{told} lie between the {step}-minute steps and fill no finer one."
    if ends and not (some_are_gone or _whole_hours(ends, step)):
        yield f"No hour has all its {form.cadence.per_hour} composites, so the products are empty."


def notices(
    config: Config, files: RadarFiles | None, form: CompositeKind, some_are_gone: bool
) -> Iterator[str]:
    radar, step = config.radar, form.step_minutes
    why = "" if radar.quantity else ", as there are no rain rates"
    if form.quantity == DBZH:
        relation = f"Z = {config.gabella.zr_a:g} R^{config.gabella.zr_b:g}"
        yield f"Reflectivities (DBZH) are used, through {relation}{why}."
    if form.quantity == ACRR:
        yield f"Sums (ACRR) over {step} minutes are used{why}."
    elif step != _USUAL and not radar.step_minutes:
        yield f"The composites are used at a step of {step} minutes, which is taken from the files."
    if late := form.late_minutes:
        yield (
            f"They end at :{late % 60:02}, and count for the nearest clock hour. So each hour of "
            f"the products is in truth {abs(late)} minutes {'later' if late > 0 else 'earlier'}."
        )
    if files:
        yield from files.remarks(form)
        yield from _unused(files, form, some_are_gone)
    if config.uses("motion") and (reason := against_motion(form)):
        yield f"Motion correction is left out: {reason}."
    if config.cloud and (reason := against_cloud_mask(form)):
        yield f"The cloud type mask is left out: {reason}."
