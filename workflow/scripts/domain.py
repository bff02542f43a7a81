"""Record the run's grids. Every other job follows from this one."""

from pathlib import Path

from euradclim.errors import InputError
from euradclim.formats.provenance import write_json
from euradclim.job import Settings, run


def main(settings: Settings, out: Path) -> None:
    if settings["failure"]:
        raise InputError(settings["failure"])
    write_json(out, settings["domain"])


if __name__ == "__main__":
    run(main)
