"""Read and write stacks, the CF NetCDF-4 files in which euradclim stores all its grids.

A stack holds variables on one grid, typically for the 24 hours of one day. Each step along `time`
is called a frame. Every stack has the coordinates `x` and `y` in metres, the projection `crs`, and
global attributes for its grid and provenance. One with frames also has `time` and `time_bnds`, in
minutes since 1970 (UTC), where `time` is the end of each interval. The other variables are of four
kinds:

fields (time, y, x) or (y, x)
    Grids such as `precipitation_amount`, stored as compressed tiles; see `tiles.Field`.
plain variables
    Arrays that are read whole, such as a series along (time) or values at gauges (time, site).
sparse variables
    Values in a few cells of each frame, such as what a filter removed. `<name>` lists the values
    of all frames, `<name>_cell` their row * columns + column, and `<name>_count` (time) how many
    of them belong to each frame.
notes
    Small tables, as one JSON text.

Stacks are written with h5py, because the NetCDF libraries give no access to compressed chunks.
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
from euradclim.core.timeline import EPOCH, MINUTE
from euradclim.core.version import __version__
from euradclim.store.atomic import new_hdf5
from euradclim.store.hdf5 import attr_value, is_corrupt, read_attrs, write_attrs
from euradclim.store.provenance import FORMAT_KEY, Provenance, check_format
from euradclim.store.tiles import Field, Rounding, compress, inflate

# How the products store a missing value, as EURADCLIM's files do. In memory it is NaN.
NODATA = -9999000.0
# The names of the variables for the precipitation in mm, and for the number of hours in a sum.
AMOUNT = "precipitation_amount"
COUNT = "hour_count"
AMOUNT_ATTRS: dict[str, Any] = {
    "standard_name": "lwe_thickness_of_precipitation_amount",
    "cell_methods": "time: sum",
    "units": "mm",
}
TIME_UNITS = "minutes since 1970-01-01 00:00:00"
# About this many values go into one chunk of a large variable that is not a field.
_VALUES_PER_CHUNK = 1 << 16
# The attributes that `NewStack.add_field` accepts as keywords.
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
    """Convert a UTC time without a zone to whole minutes since 1970, as stacks store it."""
    return (time - EPOCH) // MINUTE


def from_minutes(minutes: float) -> datetime:
    """Convert minutes since 1970 to a UTC time without a zone."""
    return EPOCH + MINUTE * int(minutes)


def spans(ends: Sequence[datetime], length: timedelta) -> list[tuple[datetime, datetime]]:
    """Return the (start, end) of the intervals of one length that end at `ends`."""
    return [(end - length, end) for end in ends]


class Stack:
    """A stack that is open for reading; see `open_stack`.

    `name in stack` tells whether it has a variable, and `stack[name]` reads a plain variable whole.
    Use `field` for grids, and `cells` for sparse variables. `file` is the `h5py.File`.
    """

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
        """Read one global attribute."""
        return attr_value(self.file.attrs[name])

    @property
    def grid(self) -> Grid:
        """The grid of the fields."""
        return Grid.from_json(self.attr("grid"))

    @property
    def provenance(self) -> Provenance:
        """The steps and settings that made the stack."""
        return Provenance.from_attrs(read_attrs(self.file, ("settings", "steps")))

    @property
    def spans(self) -> list[tuple[datetime, datetime]]:
        """The (start, end) of each frame, in UTC."""
        return [(from_minutes(start), from_minutes(end)) for start, end in self["time_bnds"]]

    @property
    def ends(self) -> list[datetime]:
        """The end of each frame, in UTC."""
        return [end for _, end in self.spans]

    @property
    def per_hour(self) -> int:
        """The number of frames per hour, in a stack that covers one day."""
        return len(self.file["time"]) // 24

    @property
    def notes(self) -> Any:
        """The small tables that `NewStack.add_notes` has stored."""
        return json.loads(str(self["notes"]))

    def field(self, name: str = AMOUNT) -> Field:
        """Open a gridded variable, by default the precipitation. No values are read yet."""
        return Field(self.file[name])

    def keeps_its_form(self, frame: int, end: datetime) -> bool:
        """Tell whether a product's stack still has the cells, times and packing that we gave it.

        Another program may have saved the file again in a form that `Field` would misread. The
        frame with the number `frame` must end at `end`.
        """
        if not {AMOUNT, "time", "x", "y"} <= set(self.file) or "grid" not in self.file.attrs:
            return False
        grid = self.grid
        times = self["time"]
        return (
            np.array_equal(self["x"], grid.x)
            and np.array_equal(self["y"], grid.y)
            and times[frame : frame + 1].tolist() == [to_minutes(end)]
            and self.file[AMOUNT].shape == (len(times), *grid.shape)
            and all(Field.can_read(self.file[name]) for name in {AMOUNT, COUNT} & set(self.file))
        )

    def _read_packed_list(self, name: str) -> np.ndarray:
        """Read a one-dimensional variable of `add_packed`, inflating faster than HDF5 would."""
        dataset = self.file[name]
        (length,) = dataset.shape
        (chunk_length,) = dataset.chunks
        shuffle = dataset.shuffle
        pieces = []
        for start in range(0, length, chunk_length):
            _, chunk = dataset.id.read_direct_chunk((start,))
            pieces.append(inflate(chunk, dataset.dtype, (1, chunk_length), shuffle)[0])
        return np.hstack(pieces)[:length]  # the last chunk is padded

    def cells(self, name: str) -> list[Cells]:
        """Read a sparse variable as one `Cells` for each frame. If it is absent, all are empty."""
        if name not in self:
            return [NO_CELLS] * len(self.file["time"])
        frame_starts = np.cumsum(self[f"{name}_count"])[:-1]
        indices = np.split(self._read_packed_list(f"{name}_cell"), frame_starts)
        amounts = np.split(self._read_packed_list(name), frame_starts)
        return [Cells(cell, values) for cell, values in zip(indices, amounts, strict=True)]

    def removed(self, names: Iterable[str]) -> dict[str, list[Cells]]:
        """Read what each of the named filters removed from each frame."""
        return {name: self.cells(f"removed_{name}") for name in names}


class NewStack(Stack):
    """A stack that is being written; see `new_stack`."""

    def describe(self, provenance: Provenance, **attrs: Any) -> None:
        """Write the provenance and further global attributes. Every stack needs this call once.

        The provenance includes the format version, without which `open_stack` refuses the file.
        """
        write_attrs(self.file, {**provenance.to_attrs(), **attrs})

    def _attach(self, dataset: Any, dims: Sequence[str]) -> None:
        """Name the axes of a dataset as NetCDF dimensions, creating those that are new."""
        for axis, dim in enumerate(dims):
            if dim not in self.file:
                size = dataset.shape[axis]
                scale = self.file.create_dataset(dim, (size,), ">f4")
                # The NetCDF library recognises a dimension without values by this very text.
                scale.make_scale(f"This is a netCDF dimension but not a netCDF variable.{size:10}")
            dataset.dims[axis].attach_scale(self.file[dim])

    def add(self, name: str, dims: Sequence[str], values: np.ndarray, **attrs: Any) -> None:
        """Add a small, uncompressed variable. One named after its dimension is a coordinate."""
        if values.dtype.kind in "OU":  # text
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
        """Add an empty gridded variable, and return the `Field` through which to write it.

        Parameters
        ----------
        name, long_name
            The variable's name and its description.
        along
            The dimension before (y, x), or None for a single grid.
        dtype, fill
            The stored type, and the stored value for nodata.
        counts
            Set this for sums and counts. An unwritten cell is then 0 and not missing, and `fill`
            is ignored.
        shuffle, rounding
            Ways to compress better; see `tiles.compress` and `tiles.Rounding`. A rounding is noted
            in the attribute `comment`.
        **attrs
            CF attributes, such as `units`. Any other keyword is a mistake, and raises `TypeError`.
        """
        if unknown := attrs.keys() - _CF_ATTRIBUTES:
            raise TypeError(f"add_field() got an unexpected keyword argument {min(unknown)!r}")
        dims = (along, "y", "x") if along else ("y", "x")
        shape = tuple(len(self.file[dim]) for dim in dims)
        field = Field.create(self.file, name, shape, dtype, 0 if counts else fill, shuffle)
        field.rounding = rounding
        if rounding:
            attrs["comment"] = str(rounding)
        standard_attrs: dict[str, Any] = {"long_name": long_name, "grid_mapping": "crs"}
        if not counts:
            standard_attrs["_FillValue"] = np.array([fill], dtype)
        write_attrs(field.dataset, standard_attrs | attrs)
        self._attach(field.dataset, dims)
        return field

    def add_amount(self, long_name: str, fill: float = np.nan) -> Field:
        """Add the empty (time, y, x) field `precipitation_amount`, in mm."""
        return self.add_field(AMOUNT, long_name, fill=fill, **AMOUNT_ATTRS)

    def copy_field(self, source: Stack, name: str = AMOUNT) -> None:
        """Copy a float32 field from a stack of the same grid and times, without inflating it."""
        field = source.field(name)
        attrs = read_attrs(source.file[name])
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
        """Add a sparse variable as a CF contiguous ragged array, unless all frames are empty."""
        counts = np.array([len(frame.values) for frame in frames], np.int32)
        if not counts.any():
            return
        dim = f"{name}_entry"
        self.add(f"{name}_count", ["time"], counts, long_name="entries", sample_dimension=dim)
        index = np.concatenate([frame.cell for frame in frames], dtype=np.int32)
        values = np.concatenate([frame.values for frame in frames], dtype=np.float32)
        self.add_packed(f"{name}_cell", [dim], index, long_name="row * columns + column")
        shuffle = False
        self.add_packed(name, [dim], values, shuffle, long_name=long_name, units=units)

    def add_removed(self, name: str, frames: Sequence[Cells], what: str, units: str) -> None:
        """Add what the filter `name` removed from each frame, as the variable `removed_<name>`.

        `what` names the quantity, for the variable's description.
        """
        self._add_cells(f"removed_{name}", frames, f"{what} removed as {name}", units)

    def add_series(self, name: str, values: np.ndarray, long_name: str, **attrs: Any) -> None:
        """Add a variable with one value for each frame."""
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
        """Add a large variable that is not a field, compressed in chunks along its first axis.

        `values` has one to three axes, and must not be empty. For `shuffle`, see `tiles.compress`.
        """
        # With at least 24 rows to a chunk, a day of values at gauges is one chunk.
        size = min(len(values), max(_VALUES_PER_CHUNK // values[0].size, 24))
        chunks = (size, *values.shape[1:])
        dataset = self.file.create_dataset(
            name, values.shape, values.dtype, chunks=chunks, compression="gzip", shuffle=shuffle
        )
        for start in range(0, len(values), size):
            piece = np.zeros(chunks, values.dtype)
            piece[: len(values) - start] = values[start : start + size]
            offset = (start, 0, 0)[: values.ndim]
            dataset.id.write_direct_chunk(offset, compress(piece, shuffle))
        write_attrs(dataset, attrs)
        self._attach(dataset, dims)

    def add_lonlat(self) -> None:
        """Add `lon` and `lat` of the cell centres, as coordinates of the fields added so far."""
        for dataset in self.file.values():
            if "grid_mapping" in dataset.attrs:
                write_attrs(dataset, {"coordinates": "lat lon"})
        lon, lat = self.grid.lonlat()
        for name, standard_name, units, degrees in (
            ("lon", "longitude", "degrees_east", lon),
            ("lat", "latitude", "degrees_north", lat),
        ):
            attrs = {"standard_name": standard_name, "long_name": standard_name, "units": units}
            self.add_packed(name, ["y", "x"], degrees.astype(np.float32), **attrs)

    def add_notes(self, notes: Any) -> None:
        """Store small tables beside the fields, as JSON in the variable `notes`."""
        self.add("notes", [], np.array(json.dumps(notes)), long_name="JSON notes")


@contextmanager
def open_stack(path: Path) -> Iterator[Stack]:
    """Open a stack for reading, after checking its format version.

    If anything fails within the `with` block, the whole file is tested. The error becomes a
    `DamagedFile` if the file is corrupt, and is passed on unchanged if not.
    """
    try:
        with h5py.File(path, "r", locking=False) as file:
            check_format(attr_value(file.attrs.get(FORMAT_KEY)), path)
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
    """Open a stack as `open_stack` does, or give None to the `with` block if there is no path."""
    return open_stack(path) if path else nullcontext()


def _add_time_axis(stack: NewStack, times: Sequence[tuple[datetime, datetime]]) -> None:
    bounds = np.array([[to_minutes(start), to_minutes(end)] for start, end in times], np.int32)
    stack.add(
        "time",
        ["time"],
        bounds[:, 1],
        standard_name="time",
        units=TIME_UNITS,
        calendar="standard",
        long_name="end of the interval (UTC)",
        axis="T",
        bounds="time_bnds",
    )
    stack.add("time_bnds", ["time", "bnds"], bounds)


@contextmanager
def new_stack(
    path: Path, title: str, grid: Grid, times: Sequence[tuple[datetime, datetime]] = ()
) -> Iterator[NewStack]:
    """Yield a new stack with its coordinates, and store it when the `with` block succeeds.

    `times` has the (start, end) of each frame; without any, the stack has no time axis. The caller
    adds the variables, and must call `NewStack.describe`.
    """
    with new_hdf5(path, track_order=True) as file:
        stack = NewStack(file)
        global_attrs = {
            "Conventions": "CF-1.8",
            "title": title,
            "history": f"written by euradclim {__version__}",
            "references": "Overeem et al. (2023), doi:10.5194/essd-15-1441-2023",
            "grid": grid.to_json(),
        }
        write_attrs(file, global_attrs)
        if times:
            _add_time_axis(stack, times)
        for axis, centres in (("y", grid.y), ("x", grid.x)):
            name = f"projection_{axis}_coordinate"
            stack.add(axis, [axis], centres, standard_name=name, units="m", axis=axis.upper())
        stack.add("crs", [], np.array(0, np.int32), **grid.cf, proj4_params=grid.projdef)
        yield stack
