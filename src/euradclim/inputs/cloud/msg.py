"""NWC SAF's cloud type for MSG, v2012 and v2013, in HDF5."""

import re
from datetime import datetime

import numpy as np

from euradclim.inputs.cloud.image import (
    CloudFile,
    CloudFormat,
    OpenedCloudFile,
    projected,
    require_size,
    single_image,
)
from euradclim.store.hdf5 import read_attrs

_CORNERS = ("XGEO_UP_LEFT", "YGEO_UP_LEFT", "XGEO_LOW_RIGHT", "YGEO_LOW_RIGHT")


def _open(offer: OpenedCloudFile) -> CloudFile | None:
    file = offer.hdf5
    if not (file and "CT" in file and _CORNERS[0] in file.attrs):
        return None
    attrs = read_attrs(file, (*_CORNERS, "NL", "NC", "PROJECTION", "IMAGE_ACQUISITION_TIME"))
    require_size(file["CT"].shape)
    rows, cols = attrs.get("NL", file["CT"].shape[0]), attrs.get("NC", file["CT"].shape[1])
    require_size((rows, cols))
    x = np.linspace(attrs["XGEO_UP_LEFT"], attrs["XGEO_LOW_RIGHT"], cols)
    y = np.linspace(attrs["YGEO_UP_LEFT"], attrs["YGEO_LOW_RIGHT"], rows)
    start = datetime.strptime(attrs["IMAGE_ACQUISITION_TIME"], "%Y%m%d%H%M")
    return single_image(file["CT"], start, projected(attrs["PROJECTION"], x, y), "msg2012")


FORMAT = CloudFormat(_open, re.compile(r"SAFNWC_MSG\d_CT_"), re.compile("SAFNWC_"))
