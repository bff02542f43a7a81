"""Publish a year's sum of the product, beside E-OBS if its file is given."""

from pathlib import Path

from euradclim.formats import totals
from euradclim.job import Settings, run


def main(settings: Settings, months: list[Path], out: Path) -> None:
    fraction = settings["min_hours_fraction"]
    with totals.period_sum(out, "Annual precipitation", months, fraction) as stack:
        if settings["eobs"]:
            from euradclim.formats.eobs import sum_on_grid

            eobs_mm = sum_on_grid(settings["eobs"][0], *stack.spans[0], stack.grid, fraction)
            words = "E-OBS precipitation on the same days"
            stack.add_field("eobs_amount", words, units="mm").write(eobs_mm)


if __name__ == "__main__":
    run(main)
