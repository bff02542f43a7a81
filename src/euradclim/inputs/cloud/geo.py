"""NWC SAF's cloud type from its GEO software, in NetCDF."""

import re

import numpy as np

from euradclim.inputs.cloud.image import (
    CloudFile,
    CloudFormat,
    Offer,
    iso_minute,
    require_size,
    single_image,
)
from euradclim.science.resampling import Pixels
from euradclim.store.hdf5 import read_attrs


def _open(offer: Offer) -> CloudFile | None:
    file = offer.hdf5
    if not (file and "ct" in file and "nx" in file and "gdal_projection" in file.attrs):
        return None
    attrs = read_attrs(file, ("gdal_projection", "gdal_geotransform_table", "nominal_product_time"))
    require_size(file["ct"].shape)
    x, y = file["nx"][...].astype(float), file["ny"][...].astype(float)
    if "gdal_geotransform_table" in attrs:
        # The centres are float32 and so uneven by decimetres; the stated step is even.
        steps = attrs["gdal_geotransform_table"][[1, 5]].astype(float)
        even = [
            axis[0] + step * np.arange(len(axis)) for axis, step in zip((x, y), steps, strict=True)
        ]
        if max(np.abs(even[0] - x).max(), np.abs(even[1] - y).max()) < 10:
            x, y = even
    pixels = Pixels(attrs["gdal_projection"], x, y)
    return single_image(file["ct"], iso_minute(attrs["nominal_product_time"]), pixels, "geo2018")


FORMAT = CloudFormat(_open, re.compile("S_NWC_CT_"), re.compile("S_NWC_"))
