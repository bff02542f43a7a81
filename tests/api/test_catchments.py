"""Catchments in the forms that people have, and their series in the forms that they want."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pytest
import shapely
import xarray as xr
from helpers import SMALL
from pyproj import CRS, Transformer
from stored_runs import showers, write_run

import euradclim
from euradclim.cli import main
from euradclim.core.errors import Caveat
from euradclim.inputs.places.polygons import read_polygons
from euradclim.science.catchments import under_polygons

VALUES = showers(3, SMALL)
# In cells: two whole ones and a half, and a square with a hole.
CELLS = shapely.box(10, 10, 12.5, 11), shapely.box(20, 20, 23, 23) - shapely.box(21, 21, 22, 22)
EXPECTED = {
    "Åre": VALUES[:, 10, 10:13] @ [0.4, 0.4, 0.2],
    "ring": np.delete(VALUES[:, 20:23, 20:23].reshape(-1, 9), 4, axis=1).mean(axis=1),
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return write_run(tmp_path_factory.mktemp("catchments"), SMALL, VALUES)


def placed(shapes, crs=4326):
    convert = Transformer.from_crs(4326, crs, always_xy=True).transform

    def move(col, row):
        return convert(*SMALL.unproject(SMALL.left + SMALL.dx * col, SMALL.top - SMALL.dy * row))

    return shapely.transform(shapely.segmentize(shapes, 0.5), move, interleaved=False)


def write(path, crs=25832, shapes=CELLS, names=tuple(EXPECTED), **options):
    wkb, columns = shapely.to_wkb(placed(shapes, crs)), [np.array(names, object)]
    kind = shapes[0].geom_type
    pyogrio.raw.write(
        str(path), wkb, columns, ["NAME"], crs=f"EPSG:{crs}", geometry_type=kind, **options
    )
    return path


def check(table):
    for name, expected in EXPECTED.items():
        np.testing.assert_allclose(table[table["name"] == name]["precip_mm"], expected, 0, 1e-3)


@pytest.mark.parametrize("crs", [4326, 25832, 3035, 31467, 2263])
@pytest.mark.parametrize("ending", ["shp", "gpkg", "geojson", "fgb"])
def test_each_format_in_any_coordinate_system(results, tmp_path, ending, crs):
    check(euradclim.extract_catchments(results, write(tmp_path / f"c.{ending}", crs)))


def test_zips_and_layers(results, tmp_path):
    write(tmp_path / "basins.shp")
    write(tmp_path / "gauges.shp", shapes=shapely.centroid(CELLS))
    with zipfile.ZipFile(packed := tmp_path / "from a site.zip", "w") as archive:
        for path in tmp_path.glob("[bg]*"):
            archive.write(path, f"data/v1/{path.name}")
        archive.writestr("__MACOSX/data/._basins.shp", "junk")
    check(euradclim.extract_catchments(results, packed))
    for layer, names in (("coarse", "ab"), ("fine", EXPECTED)):
        write(tmp_path / "c.gpkg", names=list(names), layer=layer)
    with pytest.raises(euradclim.InputError, match="coarse, fine.*--layer"):
        euradclim.extract_catchments(results, tmp_path / "c.gpkg")
    check(euradclim.extract_catchments(results, tmp_path / "c.gpkg", layer="fine"))


def test_a_coordinate_system_is_never_guessed(results, tmp_path):
    write(path := tmp_path / "c.shp").with_suffix(".prj").unlink()
    for crs, words in (
        (None, "names no coordinate"),
        ("nonsense", "no place"),
        (4326, "do not fit"),
    ):
        with pytest.raises(euradclim.InputError, match=f"c.shp.*{words}.*--crs"):
            euradclim.extract_catchments(results, path, crs=crs)
    check(euradclim.extract_catchments(results, path, crs="EPSG:25832"))


@pytest.mark.parametrize("ending, kept", [("shx", 0), ("shx", 0.7), ("dbf", 0.7), ("shp", 0.7)])
def test_a_shapefile_with_a_part_gone_or_cut_is_refused(results, tmp_path, ending, kept):
    part = write(tmp_path / "c.shp").with_suffix(f".{ending}")
    content = part.read_bytes()
    part.write_bytes(content[: int(kept * len(content))]) if kept else part.unlink()
    with pytest.raises(euradclim.InputError, match="c.shp"):
        euradclim.extract_catchments(results, tmp_path / "c.shp")


def test_catchments_off_the_grid_are_named(results, tmp_path):
    path = write(
        tmp_path / "c.gpkg", shapes=[*CELLS, shapely.box(90, 0, 95, 5)], names=[*EXPECTED, "far"]
    )
    with pytest.warns(Caveat, match="1 catchment.* like far"):
        check(table := euradclim.extract_catchments(results, path))
    assert table.groupby("name")["precip_mm"].count()["far"] == 0
    swapped = shapely.transform(placed(CELLS[0]), lambda points: points[:, ::-1])
    with pytest.raises(euradclim.InputError, match="off the grid"):
        euradclim.extract_catchments(results, json.loads(shapely.to_geojson(swapped)))


@pytest.mark.parametrize("seed", range(12))
def test_shares_equal_shapelys_intersections(seed):
    """Tangled outlines, from far within one cell to beyond the grid."""
    rng = np.random.default_rng(seed)
    corners = rng.uniform(5, 25, 2) + rng.normal(0, (0.05, 3, 20)[seed % 3], (9, 2))
    outline = shapely.Polygon(placed(shapely.LinearRing(corners)))
    (found,) = under_polygons(*read_polygons(outline.__geo_interface__), SMALL)
    shape = shapely.make_valid(shapely.Polygon(corners), method="structure")
    row, col = np.indices(SMALL.shape)
    shares = np.zeros(SMALL.shape)
    shares[found.row, found.col] = found.share
    expected = shapely.area(shapely.box(col, row, col + 1, row + 1) & shape) / shape.area
    np.testing.assert_allclose(shares, expected, 0, 1e-3 * expected.max())


@pytest.mark.parametrize("hour", [0, 6, 23])
def test_days_end_at_the_chosen_hour(results, hour):
    lon, lat = SMALL.unproject(SMALL.x[9], SMALL.y[9])
    days = euradclim.extract_points(results, {"p": (lat, lon)}, day_ends=hour).set_index("end_time")
    hours = pd.Series(VALUES[:, 9, 9], pd.date_range("2019-12-10T01", periods=72, freq="h"))
    windows = hours.resample("24h", closed="right", label="right", offset=f"{hour}h")
    assert days.index.equals(windows.count().index) and days["precip_mm"].count()
    np.testing.assert_allclose(days["precip_mm"], windows.sum(min_count=20), 1e-6)
    np.testing.assert_array_equal(days["hour_count"], windows.count())


def test_csv_parquet_and_netcdf_hold_the_same(results, here):
    write("c.gpkg", names=['=A, "B"', "ring"])
    table = euradclim.extract_catchments(results, "c.gpkg", day_ends=6)
    for name in ("o.csv", "o.parquet", "o.nc"):
        words = ["extract", str(results), "--catchments", "c.gpkg", "--day-ends", "6", "-o", name]
        assert main(words) == 0
    pd.testing.assert_frame_equal(pd.read_parquet("o.parquet"), table)
    text, data = pd.read_csv("o.csv"), xr.load_dataset("o.nc")
    assert text.loc[0, ["name", "end_time"]].tolist() == ['\'=A, "B"', "2019-12-10T06:00Z"]
    for column, name in (
        ("precip_mm", "precipitation_amount"),
        ("coverage",) * 2,
        ("hour_count",) * 2,
    ):
        np.testing.assert_allclose(text[column], table[column], 1e-6)
        np.testing.assert_allclose(data[name].values.ravel(), table[column], 1e-6)
    checker = Path(sys.executable).with_name("compliance-checker")
    done = subprocess.run([checker, "-t", "cf:1.8", "o.nc"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    write("twins.gpkg", names=["a", "a"])
    assert main(["extract", str(results), "--catchments", "twins.gpkg", "-o", "t.nc"]) == 1


def features(rows, shapes=CELLS):
    geometries = [shape and placed(shape).__geo_interface__ for shape in shapes]
    listed = [{"geometry": g, "properties": p} for g, p in zip(geometries, rows, strict=True)]
    return {"type": "FeatureCollection", "features": listed}


def test_kml_kmz_geoparquet_and_positions_of_four_numbers(results, tmp_path):
    def ring(line):
        text = " ".join(f"{x},{y},0" for x, y in line.coords)
        return f"<LinearRing><coordinates>{text}</coordinates></LinearRing>"

    marks = "".join(
        f"<Placemark><name>{name}</name><MultiGeometry><Point><coordinates>7,50</coordinates>"
        f"</Point><Polygon><outerBoundaryIs>{ring(shape.exterior)}</outerBoundaryIs>"
        + "".join(f"<innerBoundaryIs>{ring(hole)}</innerBoundaryIs>" for hole in shape.interiors)
        + "</Polygon></MultiGeometry></Placemark>"
        for name, shape in zip(EXPECTED, placed(CELLS), strict=True)
    )
    (kml := tmp_path / "c.kml").write_text(f"<kml><Document>{marks}</Document></kml>", "utf-8")
    with zipfile.ZipFile(kmz := tmp_path / "c.kmz", "w") as packed:
        packed.write(kml, "doc.kml")
    column = {"encoding": "WKB", "crs": CRS(3035).to_json_dict()}
    about = {"geo": json.dumps({"primary_column": "g", "columns": {"g": column}})}
    table = pa.table({"g": shapely.to_wkb(placed(CELLS, 3035)), "name": list(EXPECTED)})
    pq.write_table(table.replace_schema_metadata(about), parquet := tmp_path / "c.parquet")
    measured = features([{"name": name} for name in EXPECTED])
    for geometry in (feature["geometry"] for feature in measured["features"]):
        geometry["coordinates"] = [[[*p, 90, 1] for p in r] for r in geometry["coordinates"]]
    for given in (kml, kmz, parquet, measured):
        check(euradclim.extract_catchments(results, given))
    for whole in (kml, parquet, write(tmp_path / "c.fgb")):
        whole.write_bytes(whole.read_bytes()[:-200])
        with pytest.raises(euradclim.InputError, match=whole.name):
            euradclim.extract_catchments(results, whole)


@pytest.mark.parametrize(
    "rows, names, words",
    [
        (
            [{"OBJECTID": k, "MAIN_ID": 5, "HYBAS_ID": 2120000010.0 + k} for k in (0, 1)],
            ["2120000010", "2120000011"],
            "HYBAS_ID.*OBJECTID, MAIN_ID, HYBAS_ID",
        ),
        ([{"gauge_id": "DE01"}, {"gauge_id": "007"}], ["DE01", "007"], "gauge_id"),
        ([{"river": "Ahr"}, {"river": "Erft"}], ["1", "2"], "number.*river"),
        ([{"name": "Ahr"}, {"name": None}], ["Ahr", "2"], "1 place.* no name"),
        ([{"name": "Ahr"}, {"name": "Ahr"}], ["Ahr"], "2 .*'Ahr'"),
    ],
)
def test_names_come_from_an_id_or_the_columns_are_told(results, rows, names, words):
    with pytest.warns(Caveat, match=words):
        table = euradclim.extract_catchments(results, features(rows))
    assert list(table["name"].unique()) == names


def test_points_go_by_their_id_too(results, tmp_path):
    lon, lat = SMALL.unproject(SMALL.x[9], SMALL.y[9])
    (path := tmp_path / "p.csv").write_text(f"gauge_id,lat,lon\n0042,{lat},{lon}\n")
    with pytest.warns(Caveat, match="gauge_id"):
        assert set(euradclim.extract_points(results, path)["name"]) == {"0042"}


@pytest.mark.parametrize("empty", [None, shapely.Point(3, 3), shapely.box(3, 3, 3, 9)])
def test_a_feature_without_an_area_stops_no_other(results, empty):
    given = features([{"name": name} for name in ("void", *EXPECTED)], [None, *CELLS])
    given["features"][0]["geometry"] = empty and empty.__geo_interface__
    with pytest.warns(Caveat, match="1 feature.* like void"):
        check(euradclim.extract_catchments(results, given))
