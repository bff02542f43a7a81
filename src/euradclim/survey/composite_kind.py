"""Choose the quantity and the time step of a run's composites, and report what follows from them.

An archive can hold rain rates (RATE), sums (ACRR) or reflectivities (DBZH), at several steps. The
config can state both; otherwise they are taken from the files, with the paper's rates at 15 minutes
preferred. An hour needs all of its composites, so steps are judged by their complete hours.

Throughout, `ends` is the set of times for which the period has a composite, and a time is "on" a
step if its minute is a multiple of that step.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

from euradclim.config.model import Config
from euradclim.core.errors import InputError
from euradclim.core.timeline import MINUTE, STEP_MINUTES
from euradclim.core.units import ACRR, DBZH, RATE
from euradclim.inputs.radar.composite import Overrides
from euradclim.inputs.radar.day import RadarReading
from euradclim.survey.radar_files import CompositeKind, RadarFiles

# The paper's step, in minutes.
_DEFAULT_STEP = CompositeKind().step_minutes
# `STEP_MINUTES`, for messages.
_ALLOWED_STEPS = "5, 10, 15, 30 or 60"
# The length of a sum whose file does not state its interval.
_UNSTATED = 0


def _count_on_step(ends: set[datetime], step_minutes: int) -> int:
    return sum(end.minute % step_minutes == 0 for end in ends)


def _count_complete_hours(ends: set[datetime], step_minutes: int) -> int:
    """Count the clock hours that have all their composites at this step."""
    offsets = [MINUTE * minutes for minutes in range(step_minutes, 60, step_minutes)]
    hour_ends = [end for end in ends if end.minute == 0]
    return sum(all(end - offset in ends for offset in offsets) for end in hour_ends)


def _native_step(ends: set[datetime]) -> int | None:
    """Find the finest allowed step that is a multiple of the commonest gap between composites.

    Returns None if there is no such step, or if no composite is on it.
    """
    gap_counts = Counter((later - earlier) // MINUTE for earlier, later in pairwise(sorted(ends)))
    commonest_gap = min(gap_counts, key=lambda gap: (-gap_counts[gap], gap), default=0)
    if not commonest_gap:
        return None
    for step in STEP_MINUTES:
        if step % commonest_gap == 0:
            return step if _count_on_step(ends, step) else None
    return None


def _off_every_step_error(ends: set[datetime], description: str) -> InputError:
    minutes = ", ".join(f":{minute:02}" for minute in sorted({end.minute for end in ends})[:12])
    return InputError(
        f"radar.path: its {description} end at {minutes} past the hour, so they cannot fill clock "
        "hours. Use those that end on the full hour and at even steps from it."
    )


def _choose_quantity(config: Config, files: RadarFiles) -> str:
    """Take the configured quantity, or else rates, or else the only one that the files hold."""
    configured = config.radar.quantity
    available = files.quantities()
    if configured and available and configured not in available:
        raise InputError(
            f"radar.quantity is {configured}, but the period's composites hold "
            f"{' and '.join(available)}. Set it to {available[0]}, or correct radar.path."
        )
    if configured:
        return configured
    if available == [ACRR, DBZH]:
        raise InputError(
            "radar.path holds no rain rates, but both sums (ACRR) and reflectivities (DBZH). "
            "Choose one in radar.quantity."
        )
    return available[0] if available else RATE


def _step_of_snapshots(ends: set[datetime], configured_step: int | None) -> int:
    """Choose the step in minutes for rates or reflectivities, which can be used at any step."""
    if not ends:
        return configured_step or _DEFAULT_STEP
    hours_at_default = _count_complete_hours(ends, _DEFAULT_STEP)
    if not configured_step and hours_at_default * 8 > len(ends):
        return _DEFAULT_STEP  # those hours, of four each, use over half of the composites

    native_step = _native_step(ends)
    native_fills_hours = native_step is not None and _count_complete_hours(ends, native_step) > 0
    if configured_step:
        # A step without a complete hour is accepted if the files' own step does no better.
        is_no_worse = _count_on_step(ends, configured_step) > 0 and not native_fills_hours
        if _count_complete_hours(ends, configured_step) or is_no_worse:
            return configured_step

    fallbacks = (step for step in (_DEFAULT_STEP, 10, 5) if _count_on_step(ends, step))
    step = native_step or next(fallbacks, None)
    if step is None:
        raise _off_every_step_error(ends, "composites")
    if configured_step:
        raise InputError(
            f"radar.step_minutes is {configured_step}, but no hour has all its composites at that "
            f"step. Set it to {step}, which the files have."
        )

    if hours_at_default:
        # The default stays unless the files' step more than doubles the complete hours.
        keeps_default = 2 * hours_at_default >= _count_complete_hours(ends, step)
    else:
        keeps_default = (
            step == 5 and not native_fills_hours and _count_on_step(ends, _DEFAULT_STEP) > 0
        )
    return _DEFAULT_STEP if keeps_default else step


def _late_minutes(ends: set[datetime]) -> int:
    """Find how many minutes after the clock hour hourly sums end, from -30 to 29.

    Among the offsets that are at least half as common as the commonest, the one nearest to the
    clock hour wins. Half past counts for the next hour.
    """
    counts = Counter((end.minute + 30) % 60 - 30 for end in ends)
    common = [offset for offset, count in counts.items() if 2 * count >= max(counts.values())]
    return min(common, key=lambda offset: (abs(offset), offset), default=0)


def _clock_ends(files: RadarFiles, kind: CompositeKind) -> set[datetime]:
    """Return the times of the composites of this kind, with late sums moved to their clock hour."""
    ends = files.ends(kind.quantity, kind.step_minutes)
    return {end - kind.late_minutes * MINUTE for end in ends}


def _usable_sum_lengths(files: RadarFiles, configured_step: int | None) -> list[int]:
    """List the lengths of sums, in minutes, to choose from, or raise `InputError`."""
    lengths = sorted(minutes for quantity, minutes in files.contents() if quantity == ACRR)
    usable = [minutes for minutes in lengths if minutes in STEP_MINUTES]
    if configured_step and (configured_step in usable or _UNSTATED in lengths or not lengths):
        return [configured_step]
    if not usable and _UNSTATED in lengths:
        raise InputError(
            "radar.path: its sums do not state their intervals, so they might overlap. If each "
            f"ends at its time, set radar.step_minutes to their length: {_ALLOWED_STEPS}."
        )
    if configured_step or not usable:
        remedy = f"Set it to {usable[0]}" if usable else f"Use sums over {_ALLOWED_STEPS} minutes"
        raise InputError(
            f"radar.step_minutes must be the length of the sums, and those in radar.path are "
            f"{' and '.join(map(str, lengths[:6]))} minutes long. {remedy}."
        )
    return usable


def _kind_of_sums(files: RadarFiles, configured_step: int | None) -> CompositeKind:
    """Choose among the archive's sums. Their step must be their length, or they would overlap."""
    ends_by_kind = {}
    for minutes in _usable_sum_lengths(files, configured_step):
        late_minutes = _late_minutes(files.ends(ACRR, minutes)) if minutes == 60 else 0
        kind = CompositeKind(ACRR, minutes, late_minutes)
        ends_by_kind[kind] = _clock_ends(files, kind)

    def merit(kind: CompositeKind) -> tuple[int, bool, int]:
        """Prefer more complete hours, then any sum on the step at all, then a finer step."""
        ends = ends_by_kind[kind]
        step = kind.step_minutes
        return _count_complete_hours(ends, step), _count_on_step(ends, step) > 0, -step

    best = max(ends_by_kind, key=merit)
    best_ends = ends_by_kind[best]
    if best_ends and not _count_on_step(best_ends, best.step_minutes):
        raise _off_every_step_error(best_ends, f"sums over {best.step_minutes} minutes")
    return best


def _configured_over(config: Config, default: CompositeKind) -> CompositeKind:
    """Apply the config's quantity and step. `late_minutes` stays only if they change nothing."""
    quantity = config.radar.quantity or default.quantity
    step_minutes = config.radar.step_minutes or default.step_minutes
    if quantity == default.quantity and step_minutes == default.step_minutes:
        return default
    return CompositeKind(quantity, step_minutes)


def choose(
    config: Config, files: RadarFiles | None, earlier: CompositeKind | None = None
) -> CompositeKind:
    """Choose the quantity and the step of the composites that the run uses.

    Parameters
    ----------
    files
        The archive's composites; None if they are to be downloaded.
    earlier
        The kind that finished days were made from, if their files are gone. The other days keep
        it, unless the config says otherwise.

    Raises
    ------
    InputError
        If the files do not suit the config, or leave the choice open.
    """
    configured_step = config.radar.step_minutes
    if files is None or earlier:
        kind = _configured_over(config, earlier or CompositeKind())
    else:
        quantity = _choose_quantity(config, files)
        if quantity == ACRR:
            kind = _kind_of_sums(files, configured_step)
        else:
            step_minutes = _step_of_snapshots(files.ends(quantity), configured_step)
            kind = CompositeKind(quantity, step_minutes)
    if config.products.quarter_hourly and kind.step_minutes > _DEFAULT_STEP:
        raise InputError(
            f"products.quarter_hourly: composites at a step of {kind.step_minutes} minutes cannot "
            "tell an hour's quarters apart. Turn it off, or use a step of 15 minutes or less."
        )
    return kind


def reading(config: Config, kind: CompositeKind) -> RadarReading:
    """Build the settings with which the jobs read composites of this kind as rain rates."""
    radar = config.radar
    for_rates = RadarReading(radar.trust_file_names, overrides=Overrides.of(radar))
    if kind.quantity == DBZH:
        return replace(for_rates, quantity=DBZH, zr_a=config.gabella.zr_a, zr_b=config.gabella.zr_b)
    if kind.quantity == ACRR:
        return replace(
            for_rates,
            quantity=ACRR,
            unstated_minutes=radar.step_minutes,
            late_minutes=kind.late_minutes or None,
        )
    return for_rates


def why_no_motion_correction(kind: CompositeKind) -> str | None:
    """Return why the motion correction does not suit these composites, or None if it does."""
    if kind.quantity == ACRR:
        return "sums hold the rain's motion already"
    if kind.step_minutes == 60:
        return "one composite an hour shows no motion"
    return None


def why_no_cloud_mask(kind: CompositeKind) -> str | None:
    """Return why the cloud type mask does not suit these composites, or None if it does."""
    if kind.quantity == ACRR and kind.step_minutes > _DEFAULT_STEP:
        return f"one cloud image cannot speak for a sum over {kind.step_minutes} minutes"
    return None


def _unused_notice(ends: set[datetime], kind: CompositeKind) -> str | None:
    """Report the composites between the steps, if any, and a finer step that would use them."""
    step = kind.step_minutes
    used_count = _count_on_step(ends, step)
    unused_count = len(ends) - used_count
    if not unused_count:
        return None
    subject = f"{unused_count:,} of the period's {len(ends):,} composites"
    if kind.quantity == ACRR:
        return f"{subject} overlap the sums on the {step}-minute steps, and are not used."

    finer_step = _native_step(ends) or 5
    if _count_on_step(ends, finer_step) <= used_count:
        finer_step = 5
    gained = sum(end.minute % finer_step == 0 and end.minute % step > 0 for end in ends)
    if not (gained and _count_complete_hours(ends, finer_step)):
        return f"{subject} lie between the {step}-minute steps and fill no finer one."
    which = "them" if gained == unused_count else f"{gained:,} of them"
    return (
        f"{subject} lie between the {step}-minute steps and are not used. Set "
        f"radar.step_minutes: {finer_step} to use {which}."
    )


def _choice_notices(config: Config, kind: CompositeKind) -> Iterator[str]:
    """Report how the chosen composites differ from the paper's rates at 15 minutes."""
    step = kind.step_minutes
    reason = "" if config.radar.quantity else ", as there are no rain rates"
    if kind.quantity == DBZH:
        relation = f"Z = {config.gabella.zr_a:g} R^{config.gabella.zr_b:g}"
        yield f"Reflectivities (DBZH) are used, through {relation}{reason}."
    if kind.quantity == ACRR:
        yield f"Sums (ACRR) over {step} minutes are used{reason}."
    elif step != _DEFAULT_STEP and not config.radar.step_minutes:
        yield f"The composites are used at a step of {step} minutes, which is taken from the files."
    if late := kind.late_minutes:
        yield (
            f"They end at :{late % 60:02}, and count for the nearest clock hour. So each hour of "
            f"the products is in truth {abs(late)} minutes {'later' if late > 0 else 'earlier'}."
        )


def notices(
    config: Config, files: RadarFiles | None, kind: CompositeKind, some_are_gone: bool
) -> Iterator[str]:
    """Yield sentences for the user on the chosen composites, unused ones, and steps left out.

    `some_are_gone` says that finished days have lost their files. The files that are left then do
    not show whether the products are empty.
    """
    yield from _choice_notices(config, kind)
    if files:
        yield from files.remarks(kind)
        ends = _clock_ends(files, kind)
        if notice := _unused_notice(ends, kind):
            yield notice
        if ends and not some_are_gone and not _count_complete_hours(ends, kind.step_minutes):
            per_hour = kind.cadence.per_hour
            yield f"No hour has all its {per_hour} composites, so the products are empty."
    if config.uses("motion") and (reason := why_no_motion_correction(kind)):
        yield f"Motion correction is left out: {reason}."
    if config.cloud and (reason := why_no_cloud_mask(kind)):
        yield f"The cloud type mask is left out: {reason}."
