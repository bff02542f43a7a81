"""Reduce a day to partial grids for the climatology, with its events and coverage."""

from pathlib import Path

import numpy as np

from euradclim.formats import partials, totals
from euradclim.formats.clutter_stages import ClutterStages
from euradclim.formats.gauge_hours import read_gauge_hours
from euradclim.formats.stack import Stack, new_stack, open_stack
from euradclim.grid import Window, window
from euradclim.job import Settings, run
from euradclim.science import climatology, events, findings
from euradclim.science.climatology import NO_TIME


def shifted(tile: Window, by: Window) -> Window:
    rows, cols = (slice(t.start + b.start, t.stop + b.start) for t, b in zip(tile, by, strict=True))
    return rows, cols


def find_events(stack: Stack, hours: int, maxima: climatology.Grids, min_area_km2: float) -> list:
    field, frame = stack.field(), {minute: i for i, minute in enumerate(stack["time"].tolist())}

    def read(minute: int, part: Window) -> np.ndarray:
        return field.read_block(part, [frame[minute]])[0]

    largest, times = maxima[f"max_{hours}h"], maxima[f"max_{hours}h_time"]
    return events.find(hours, largest, times, read, stack.grid, min_area_km2)


def main(
    settings: Settings,
    hourly: list[Path],
    cleaned: Path,
    merged: Path,
    sums_24h: Path,
    pairs: list[Path],
    out: Path,
) -> None:
    """The last of `hourly` and of `pairs` is the day's own."""
    with (
        open_stack(hourly[-1]) as filtered,
        open_stack(cleaned) as clean,
        open_stack(merged) as hours,
        open_stack(sums_24h) as days,
        open_stack(pairs[-1]) as table,
        new_stack(out, "Daily partial grids", hours.grid, totals.span_of([merged])) as stack,
    ):
        grid, minutes = hours.grid, hours["time"]
        fields, inner = partials.add_partial_fields(stack, np.int8), window(clean.grid, grid)
        stages, static = ClutterStages(filtered), clean.field()
        products = {"1h": hours.field(), "24h": days.field()}
        maxima = {f"max_{d}": np.full(grid.shape, np.nan, np.float32) for d in products}
        maxima |= {f"max_{d}_time": np.full(grid.shape, NO_TIME, np.int32) for d in products}
        valid, depth = {duration: np.zeros(24) for duration in products}, np.zeros(24)
        for tile in products["1h"].tiles:
            for duration, product in products.items():
                if not product.has_data(tile):
                    continue
                block = product.read_block(tile)
                known = block == block
                valid[duration] += [np.count_nonzero(frame) for frame in known]
                for name, values in climatology.maximum(duration, block, minutes).items():
                    maxima[name][tile] = values
                if duration == "1h":
                    depth += np.fmax(block, 0).sum(axis=(1, 2))
                    grids = {"hours": known.sum(axis=0, dtype=np.int8)}
                    grids |= climatology.stage_partial("merged", block)
                    grids |= climatology.stage_partial(
                        "static", static.read_block(shifted(tile, inner))
                    )
                    for stage, values in stages.blocks(shifted(tile, inner)):
                        grids |= climatology.stage_partial(stage, values)
                    for name, values in grids.items():
                        fields[name].write_tile(0, tile, values)
        for name, values in maxima.items():
            fields[name].write(values)

        area, share = settings["event_min_area_km2"], 100 / (grid.rows * grid.cols)
        columns = (minutes, filtered["radars"], valid["1h"] * share, valid["24h"] * share)
        columns += (hours["gauge_pairs"], depth / valid["1h"].clip(1))  # type: ignore[assignment]
        changed = {"rate": filtered.cells("removed_outlier"), "fault": table.cells("removed_fault")}
        stack.add_notes(
            {
                "events": find_events(hours, 1, maxima, area) + find_events(days, 24, maxima, area),
                "coverage": list(zip(*(column.tolist() for column in columns), strict=True)),
                "outliers": findings.listed(
                    minutes, clean.grid, changed, read_gauge_hours(pairs[-1]).values
                ),
                "steps": list(hours.provenance.steps.items()),
            }
        )
        stack.describe(hours.provenance)


if __name__ == "__main__":
    run(main)
