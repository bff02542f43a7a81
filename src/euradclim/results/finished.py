"""Finding finished precipitation: a run of ours, EURADCLIM's published files, or a series store."""

import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

from euradclim.core.errors import Caveat, InputError
from euradclim.core.notices import Notices, Topic
from euradclim.core.timeline import DAY, HOUR, QUARTERS, day_of, days_between, hour_ends
from euradclim.inputs.files import archive, names
from euradclim.inputs.files.archive import InputFile
from euradclim.record import upgrade
from euradclim.record.reasons import Cause
from euradclim.record.states import State, StateKind, States
from euradclim.results.freshness import states_as_last_run, with_todays_inputs
from euradclim.results.source import FinishedProduct, ProductFrame, mixed
from euradclim.store.layout import ODIM_PREFIX, Layout, odim_name, odim_stamp
from euradclim.store.provenance import read_json
from euradclim.store.series_store import SeriesStore

LENGTHS = {"1h": HOUR, "24h": DAY, "15min": QUARTERS.length}


def _require_whole(states: States, file: str, output: str | None = None) -> State:
    state, path = states.of(file, output), states.record.path(file)
    if state.kind is StateKind.MISSING:
        raise InputError(f"{path} is missing. Run the workflow again to remake it.")
    if state.kind is StateKind.DAMAGED:
        raise InputError(f"{path} is damaged: {state.words}. Run the workflow again to remake it.")
    if state.cause is Cause.UNFINISHED:
        raise InputError(
            f"{path} is unfinished: {state.words}. Wait for that run, or run the workflow again."
        )
    return state


def _vet(states: States, product: str, frames: list[ProductFrame]) -> None:
    """Refuse damaged and unfinished files and a mix of settings, and warn of stale files."""
    record, listing = states.record, Layout.odim_1h if product == "1h" else Layout.odim_24h
    configs, stale = {}, {}
    for path, frame in {frame.entry.path: frame for frame in frames}.items():
        file = record.name(path)
        is_listed = frame.position is None and Layout.odim.covers(file) and not record.entry(file)
        output = listing.day(day_of(frame.end)) if is_listed else file
        if (state := _require_whole(states, file, output)).kind is StateKind.STALE:
            stale[path] = state.words
        if entry := record.entry(output):
            configs[entry.config] = path
    if len(configs) > 1:
        first, second = list(configs.values())[:2]
        raise mixed(second, first, "with other settings")
    for path, cause in list(stale.items())[:1]:
        words = f"{len(stale)} file(s) like {path} are stale: {cause}. Run the target `products`."
        warnings.warn(words, Caveat, stacklevel=1)
    if not stale and _has_unfinished_run(states):
        words = (
            f"The last run on {record.paths.root} has not finished its products, so hours of its "
            "period may be lacking. Run the target `products`."
        )
        warnings.warn(words, Caveat, stacklevel=1)


def _has_unfinished_run(states: States) -> bool:
    """The manifest comes last, and says which period is read."""
    run = states.record.read("run")
    if run is None or "config" not in run:
        return False
    manifest = states.record.paths.manifest.path
    return (
        not manifest.is_file() or read_json(manifest)["config"]["period"] != run["config"]["period"]
    )


def _run_around(paths: Layout) -> Layout:
    """The results folder that a folder of ODIM files lies in, or else that folder itself."""
    for folder in (Path(paths.root), *Path(paths.root).parents):
        above = Layout(str(folder.parent))
        if folder == above.odim.path and above.record.path.is_dir():
            return above
    return paths


def frames_of_days(
    paths: Layout, days: Iterable[date], netcdf: bool, product: str = "1h"
) -> Iterator[ProductFrame]:
    stacks = {"1h": paths.netcdf_1h, "24h": paths.netcdf_24h, "15min": paths.netcdf_15min}
    for day in days:
        stack = InputFile(stacks[product].day(day), "", 1, 0)
        for position, end in enumerate(
            QUARTERS.ends(day) if product == "15min" else hour_ends(day)
        ):
            if netcdf:
                yield ProductFrame(end, stack, position)
            else:
                name = odim_name(LENGTHS[product] // HOUR, odim_stamp(end))
                yield ProductFrame(end, InputFile(f"{paths.odim}/{name}", "", 1, 0), None)


def _frames_of_run(paths: Layout, product: str, config: dict[str, Any]) -> list[ProductFrame]:
    """Only the period of the last run counts; files beyond it may be from other settings."""
    netcdf = config["products"]["quarter_hourly" if product == "15min" else "netcdf"]
    if product == "15min" and not netcdf:
        raise InputError(f"{paths.root} has no 15-minute product. Set products.quarter_hourly.")
    days = days_between(*(date.fromisoformat(config["period"][key]) for key in ("start", "end")))
    return list(frames_of_days(paths, days, netcdf, product))


def _published_frames(root: str, product: str) -> list[ProductFrame]:
    prefix, frames = ODIM_PREFIX.get(LENGTHS[product] // HOUR), dict[datetime, ProductFrame]()
    for path in archive.walk([root]):
        entries, damage = (
            archive.members(path) if archive.is_archive(path) else ([archive.loose(path)], "")
        )
        if damage:
            raise InputError(f"{path}: {damage}. Download it again.")
        for entry in entries:
            end = names.time_in(entry.name)
            if (
                prefix
                and end
                and entry.name.startswith(prefix)
                and entry.name.endswith((".h5", ".nc"))
            ):
                if end in frames:
                    raise InputError(
                        f"{entry} and {frames[end].entry} hold the same hour. Name one set."
                    )
                frames[end] = ProductFrame(end, entry, None)
    return [frames[end] for end in sorted(frames)]


def folder_of(path: str) -> Layout:
    """A run's own store stands for the run, so that it is checked against that."""
    above = Layout(os.path.dirname(os.path.dirname(whole := os.path.abspath(path))))
    return above if whole == above.series and above.manifest.path.is_file() else Layout(whole)


def manifest_of(source: FinishedProduct) -> dict[str, Any] | None:
    """That of the run which made it; None for EURADCLIM's files or a series store by itself."""
    path = source.states and source.states.record.paths.manifest.path
    return read_json(path) if path and path.is_file() else None


def notices_of(source: FinishedProduct) -> Notices:
    """What its run has noted, of the whole of its period."""
    manifest = manifest_of(source)
    return notices_in(manifest) if manifest else Notices()


def notices_in(manifest: dict[str, Any]) -> Notices:
    notices = upgrade.notices_in(manifest)
    radar = manifest["config"].get("radar") or {}
    if "demo-inputs" in str(radar.get("path")):
        notices.add(Topic.INPUT, "This is the demo: all data are generated.")
    return notices


def _between(
    path: str, frames: list[ProductFrame], after: datetime, until: datetime
) -> list[ProductFrame]:
    if chosen := [frame for frame in frames if after < frame.end <= until]:
        return chosen
    raise InputError(
        f"{path} has nothing in that interval; its fields end from {frames[0].end} "
        f"to {frames[-1].end}. Choose times within those."
    )


def _store_alone(
    store: SeriesStore, product: str, after: datetime, until: datetime
) -> FinishedProduct:
    if product != "1h":
        raise InputError(f"{store.folder} holds the 1-h product only. Ask for that.")
    entry = InputFile(str(store.folder), "", 1, 0)
    frames = [ProductFrame(store.first_end + HOUR * i, entry, None) for i in range(store.hours)]
    return FinishedProduct(
        _between(entry.path, frames, after, until), HOUR, store.grid, {}, None, store
    )


def find_source(path: str, product: str, after: datetime, until: datetime) -> FinishedProduct:
    """The frames that end after `after` and up to `until`."""
    if product not in LENGTHS:
        raise InputError(f"{product!r} is not a product. Use one of {', '.join(LENGTHS)}.")
    if not os.path.exists(path):
        raise InputError(f"{path} does not exist. Name a results folder.")
    paths = folder_of(path)
    if named := SeriesStore.find(Path(paths.root)):
        return _store_alone(named, product, after, until)
    states = states_as_last_run(_run_around(paths))
    if paths.manifest.path.is_file():
        _require_whole(states, Layout.manifest)
        frames = _frames_of_run(paths, product, read_json(paths.manifest.path)["config"])
    else:
        frames = _published_frames(paths.root, product)
    is_sound = all(
        s.kind is not StateKind.DAMAGED for s in states.of_output(Layout.series_root).values()
    )
    store = SeriesStore.find(paths.series.path) if product == "1h" and is_sound else None
    if store and not frames:
        return replace(_store_alone(store, product, after, until), states=states)
    if not frames:
        raise InputError(
            f"{path} holds no finished run (manifest.json), no finished series store, and no "
            f"{product} files named like EURADCLIM's. Check the path, or finish the run."
        )
    chosen = _between(path, frames, after, until)
    states = with_todays_inputs(states, {day_of(frame.end) for frame in chosen})
    _vet(states, product, chosen)
    source = FinishedProduct.of(chosen, LENGTHS[product])
    fits = store and store.grid.is_like(source.grid)
    return replace(source, store=store if fits else None, known=frames, states=states)
