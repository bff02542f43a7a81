"""The reader of the cloud type from NWC SAF's MSG software, v2012 and v2013.

A file is HDF5 with one scan, named like `SAFNWC_MSG3_CT_...h5`. The dataset `CT` has the class
codes. The file's attributes give the projection, the scan's start, the numbers of lines and columns
(`NL` and `NC`), and the centres of the upper left and lower right pixel. Its
`GEOTRANSFORM_GDAL_TABLE` is not used, as that describes the full disk and not the file's region.
"""

import re
from datetime import datetime

import numpy as np

from euradclim.inputs.cloud.image import (
    CloudFile,
    CloudFormat,
    OpenedCloudFile,
    projected_pixels,
    require_size,
    single_image,
)
from euradclim.store.hdf5 import read_attrs

_CORNERS = ("XGEO_UP_LEFT", "YGEO_UP_LEFT", "XGEO_LOW_RIGHT", "YGEO_LOW_RIGHT")


def _open(source: OpenedCloudFile) -> CloudFile | None:
    file = source.hdf5
    if not (file and "CT" in file and "XGEO_UP_LEFT" in file.attrs):
        return None
    attrs = read_attrs(file, (*_CORNERS, "NL", "NC", "PROJECTION", "IMAGE_ACQUISITION_TIME"))
    image = file["CT"]
    require_size(image.shape)
    rows = attrs.get("NL", image.shape[0])
    cols = attrs.get("NC", image.shape[1])
    require_size((rows, cols))
    x = np.linspace(attrs["XGEO_UP_LEFT"], attrs["XGEO_LOW_RIGHT"], cols)
    y = np.linspace(attrs["YGEO_UP_LEFT"], attrs["YGEO_LOW_RIGHT"], rows)
    start = datetime.strptime(attrs["IMAGE_ACQUISITION_TIME"], "%Y%m%d%H%M")
    return single_image(image, start, projected_pixels(attrs["PROJECTION"], x, y), kind="msg2012")


FORMAT = CloudFormat(_open, one_slot=re.compile(r"SAFNWC_MSG\d_CT_"), family=re.compile("SAFNWC_"))
