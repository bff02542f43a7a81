"""Stacks: CF NetCDF-4 files of fields on one grid, with series and sparse cell lists beside them.

They are written with h5py, because the NetCDF libraries give no access to compressed chunks.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from euradclim.core.errors import DamagedFile, InputError
from euradclim.core.grid import NO_CELLS, Cells, Grid
from euradclim.core.version import __version__
from euradclim.store.atomic import new_hdf5
from euradclim.store.hdf5 import is_corrupt, plain, read_attrs, write_attrs
from euradclim.store.provenance import FORMAT_KEY, Provenance, check_format
from euradclim.store.tiles import Field, Rounding, compress, inflate

NODATA = -9999000.0
AMOUNT, COUNT = "precipitation_amount", "hour_count"
AMOUNT_ATTRS: dict[str, Any] = {
    "standard_name": "lwe_thickness_of_precipitation_amount",
    "cell_methods": "time: sum",
    "units": "mm",
}
_EPOCH = datetime(1970, 1, 1)
_MINUTE = timedelta(minutes=1)
TIME_UNITS = "minutes since 1970-01-01 00:00:00"
_LIST_CHUNK = 1 << 16
_CF_ATTRIBUTES = {
    "units",
    "standard_name",
    "cell_methods",
    "comment",
    "calendar",
    "flag_masks",
    "flag_values",
    "flag_meanings",
}


def to_minutes(time: datetime) -> int:
    return (time - _EPOCH) // _MINUTE


def from_minutes(minutes: float) -> datetime:
    return _EPOCH + _MINUTE * int(minutes)


def spans(ends: Sequence[datetime], length: timedelta) -> list[tuple[datetime, datetime]]:
    return [(end - length, end) for end in ends]


class Stack:
    """An open stack."""

    def __init__(self, file: Any) -> None:
        self.file = file

    def __contains__(self, name: str) -> bool:
        return name in self.file

    def __getitem__(self, name: str) -> np.ndarray:
        dataset = self.file[name]
        if h5py.check_string_dtype(dataset.dtype):
            return dataset.asstr()[...]
        return dataset[...]

    def attr(self, name: str) -> Any:
        return plain(self.file.attrs[name])

    @property
    def grid(self) -> Grid:
        return Grid.from_json(self.attr("grid"))

    @property
    def provenance(self) -> Provenance:
        return Provenance.from_attrs(read_attrs(self.file, ("settings", "steps")))

    @property
    def spans(self) -> list[tuple[datetime, datetime]]:
        return [(from_minutes(a), from_minutes(b)) for a, b in self["time_bnds"]]

    @property
    def ends(self) -> list[datetime]:
        return [end for _, end in self.spans]

    @property
    def per_hour(self) -> int:
        """Frames to the hour in a day's stack."""
        return len(self.file["time"]) // 24

    @property
    def notes(self) -> Any:
        return json.loads(str(self["notes"]))

    def field(self, name: str = AMOUNT) -> Field:
        return Field(self.file[name])

    def keeps_its_form(self, frame: int, end: datetime) -> bool:
        """Another program may have saved it again with other cells, times or packing."""
        if not {AMOUNT, "time", "x", "y"} <= set(self.file) or "grid" not in self.file.attrs:
            return False
        grid, amount, times = self.grid, self.file[AMOUNT], self["time"]
        return (
            np.array_equal(self["x"], grid.x)
            and np.array_equal(self["y"], grid.y)
            and times[frame : frame + 1].tolist() == [to_minutes(end)]
            and amount.shape == (len(times), *grid.shape)
            and all(Field.can_read(self.file[name]) for name in {AMOUNT, COUNT} & set(self.file))
        )

    def _long_list(self, name: str) -> np.ndarray:
        dataset = self.file[name]
        (length,), (size,), shuffle = dataset.shape, dataset.chunks, dataset.shuffle
        chunks = (dataset.id.read_direct_chunk((start,))[1] for start in range(0, length, size))
        return np.hstack([inflate(c, dataset.dtype, (1, size), shuffle)[0] for c in chunks])[
            :length
        ]

    def cells(self, name: str) -> list[Cells]:
        """A sparse variable, frame by frame."""
        if name not in self:
            return [NO_CELLS] * len(self.file["time"])
        cuts = np.cumsum(self[f"{name}_count"])[:-1]
        parts = (np.split(self._long_list(key), cuts) for key in (f"{name}_cell", name))
        return [Cells(*pair) for pair in zip(*parts, strict=True)]

    def removed(self, names: Iterable[str]) -> dict[str, list[Cells]]:
        """What each of these steps removed."""
        return {name: self.cells(f"removed_{name}") for name in names}


class NewStack(Stack):
    """A stack being written."""

    def describe(self, provenance: Provenance, **attrs: Any) -> None:
        write_attrs(self.file, {**provenance.to_attrs(), **attrs})

    def _attach(self, dataset: Any, dims: Sequence[str]) -> None:
        for axis, dim in enumerate(dims):
            if dim not in self.file:
                size = dataset.shape[axis]
                scale = self.file.create_dataset(dim, (size,), ">f4")
                # The NetCDF library recognises a dimension without values by this very text.
                scale.make_scale(f"This is a netCDF dimension but not a netCDF variable.{size:10}")
            dataset.dims[axis].attach_scale(self.file[dim])

    def add(self, name: str, dims: Sequence[str], values: np.ndarray, **attrs: Any) -> None:
        """A small variable. It is a coordinate if it is named after its dimension."""
        if values.dtype.kind in "OU":
            dataset = self.file.create_dataset(name, values.shape, h5py.string_dtype())
            dataset[...] = values.astype(object)
        else:
            dataset = self.file.create_dataset(name, data=values)
        write_attrs(dataset, attrs)
        if list(dims) == [name]:
            dataset.make_scale(name)
        else:
            self._attach(dataset, dims)

    def add_field(
        self,
        name: str,
        long_name: str,
        *,
        along: str | None = "time",
        dtype: type = np.float32,
        fill: float = np.nan,
        counts: bool = False,
        shuffle: bool = False,
        rounding: Rounding | None = None,
        **attrs: Any,
    ) -> Field:
        """An empty field. Where `counts` is set, an unwritten cell is 0 and not missing.

        `attrs` are CF attributes. Any other keyword is a mistake, and is refused.
        """
        if unknown := attrs.keys() - _CF_ATTRIBUTES:
            raise TypeError(f"add_field() got an unexpected keyword argument {min(unknown)!r}")
        dims = (along, "y", "x") if along else ("y", "x")
        shape = tuple(len(self.file[dim]) for dim in dims)
        field = Field.create(self.file, name, shape, dtype, 0 if counts else fill, shuffle)
        field.rounding = rounding
        attrs |= {"comment": str(rounding)} if rounding else {}
        missing: dict[str, Any] = {} if counts else {"_FillValue": np.array([fill], dtype)}
        described = {"long_name": long_name, "grid_mapping": "crs", **missing, **attrs}
        write_attrs(field.dataset, described)
        self._attach(field.dataset, dims)
        return field

    def add_amount(self, long_name: str, fill: float = np.nan) -> Field:
        return self.add_field(AMOUNT, long_name, fill=fill, **AMOUNT_ATTRS)

    def copy_field(self, source: Stack, name: str = AMOUNT) -> None:
        """Copy a field of the same grid and times without unpacking it."""
        field, attrs = source.field(name), read_attrs(source.file[name])
        kept = ("standard_name", "cell_methods", "units", "comment")
        copy = self.add_field(
            name,
            attrs["long_name"],
            fill=field.dataset.fillvalue,
            shuffle=field.dataset.shuffle,
            **{key: attrs[key] for key in kept if key in attrs},
        )
        for frame in range(len(field.dataset)):
            copy.write_packed(frame, field.read_packed(frame))

    def _add_cells(self, name: str, frames: Sequence[Cells], long_name: str, units: str) -> None:
        """A sparse variable, as a contiguous ragged array. It is left out if it is empty."""
        counts = np.array([len(frame.values) for frame in frames], np.int32)
        if not counts.any():
            return
        dim = f"{name}_entry"
        self.add(f"{name}_count", ["time"], counts, long_name="entries", sample_dimension=dim)
        index = np.concatenate([frame.cell for frame in frames], dtype=np.int32)
        values = np.concatenate([frame.values for frame in frames], dtype=np.float32)
        self.add_packed(f"{name}_cell", [dim], index, long_name="row * columns + column")
        self.add_packed(name, [dim], values, False, long_name=long_name, units=units)

    def add_removed(self, name: str, frames: Sequence[Cells], what: str, units: str) -> None:
        self._add_cells(f"removed_{name}", frames, f"{what} removed as {name}", units)

    def add_series(self, name: str, values: np.ndarray, long_name: str, **attrs: Any) -> None:
        self.add(name, ["time"], values, long_name=long_name, **attrs)

    def add_packed(
        self,
        name: str,
        dims: Sequence[str],
        values: np.ndarray,
        shuffle: bool = True,
        /,
        **attrs: Any,
    ) -> None:
        """A large variable that is not a field, compressed in pieces along its first axis."""
        size = min(len(values), max(_LIST_CHUNK // values[0].size, 24))
        chunks = (size, *values.shape[1:])
        dataset = self.file.create_dataset(
            name, values.shape, values.dtype, chunks=chunks, compression="gzip", shuffle=shuffle
        )
        for start in range(0, len(values), size):
            piece = np.zeros(chunks, values.dtype)
            piece[: len(values) - start] = values[start : start + size]
            dataset.id.write_direct_chunk((start, 0, 0)[: values.ndim], compress(piece, shuffle))
        write_attrs(dataset, attrs)
        self._attach(dataset, dims)

    def add_lonlat(self) -> None:
        """Add the cells' centres in degrees, as coordinates of the fields so far."""
        for dataset in self.file.values():
            if "grid_mapping" in dataset.attrs:
                write_attrs(dataset, {"coordinates": "lat lon"})
        axes = (("longitude", "degrees_east"), ("latitude", "degrees_north"))
        for (name, units), values in zip(axes, self.grid.lonlat(), strict=True):
            about = {"standard_name": name, "long_name": name, "units": units}
            self.add_packed(name[:3], ["y", "x"], values.astype(np.float32), **about)

    def add_notes(self, notes: Any) -> None:
        """Small tables that travel with the fields, as JSON."""
        self.add("notes", [], np.array(json.dumps(notes)), long_name="JSON notes")


@contextmanager
def open_stack(path: Path) -> Iterator[Stack]:
    """Open a stack for reading. A failure that is due to damage in it becomes `DamagedFile`."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            check_format(plain(file.attrs.get(FORMAT_KEY)), path)
            yield Stack(file)
    except InputError:
        raise
    except Exception as error:
        if is_corrupt(path):
            raise DamagedFile(
                f"{path} is damaged: it cannot be decoded. Run `euradclim status --verify` on its "
                "results folder to mark all such files, and then the workflow to make them again."
            ) from error
        raise


def open_optional(path: Path | None) -> AbstractContextManager[Stack | None]:
    return open_stack(path) if path else nullcontext()


@contextmanager
def new_stack(
    path: Path, title: str, grid: Grid, times: Sequence[tuple[datetime, datetime]] = ()
) -> Iterator[NewStack]:
    """Create a stack whose frames cover the (start, end) intervals in `times`."""
    with new_hdf5(path, track_order=True) as file:
        stack = NewStack(file)
        about = {
            "Conventions": "CF-1.8",
            "title": title,
            "history": f"written by euradclim {__version__}",
            "references": "Overeem et al. (2023), doi:10.5194/essd-15-1441-2023",
            "grid": grid.to_json(),
        }
        write_attrs(file, about)
        if times:
            bounds = np.array([[to_minutes(t) for t in span] for span in times], np.int32)
            clock = {"standard_name": "time", "units": TIME_UNITS, "calendar": "standard"}
            label = {"long_name": "end of the interval (UTC)", "axis": "T", "bounds": "time_bnds"}
            stack.add("time", ["time"], bounds[:, 1], **clock, **label)
            stack.add("time_bnds", ["time", "bnds"], bounds)
        for axis, centres in (("y", grid.y), ("x", grid.x)):
            name = f"projection_{axis}_coordinate"
            stack.add(axis, [axis], centres, standard_name=name, units="m", axis=axis.upper())
        stack.add("crs", [], np.array(0, np.int32), **grid.cf, proj4_params=grid.projdef)
        yield stack
