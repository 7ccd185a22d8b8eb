"""What the viewer shows beside E: each pixel's clouds, and a table from E to A_V."""

from typing import Any

import h5py
import numpy as np

from dustline.maps.read.bands import band_law
from dustline.maps.read.clouds import find_clouds
from dustline.maps.read.query import block_rows, percentiles
from dustline.maps.store import read_samples, stored_moduli
from dustline.settings.dust import CloudSettings

_R_V_STEP, _EBV_STEP = 0.05, 0.25  # linear interpolation is then good to 0.001 mag of A_V


def cloud_columns(
    file: h5py.File, farthest_mu: np.ndarray, row_in_page: np.ndarray, settings: CloudSettings
) -> dict[str, np.ndarray]:
    """One row for each cloud, from near to far in each pixel."""
    mu, block = stored_moduli(file), block_rows(file)
    searched = np.flatnonzero(np.isfinite(farthest_mu))
    rows, moduli, depths, in_front = [], [], [], []
    for start in range(0, len(searched), block):
        some = searched[start : start + block]
        for row, samples in zip(some, read_samples(file, some), strict=True):
            for cloud in find_clouds(mu, samples, float(farthest_mu[row]), settings):
                rows.append(row_in_page[row])
                moduli.append(percentiles(cloud.mu))
                depths.append(percentiles(cloud.ebv))
                in_front.append(cloud.ebv_in_front)
    return {
        "row": np.array(rows, int),
        "mu": np.array(moduli, float),
        "ebv": np.array(depths, float),
        "inFront": np.array(in_front, float),
    }


def a_v_table(file: h5py.File, deepest_ebv: float) -> dict[str, Any]:
    """A_V / E as [R_V, E], from the code that answers a query, so that the page needs no law."""
    law = band_law(file, "V")
    known = np.append(law.cells.pixels["r_v"], law.r_v)
    r_v = known.min() + _R_V_STEP * np.arange(np.ceil(np.ptp(known) / _R_V_STEP) + 1)
    ebv = np.maximum(np.arange(0, deepest_ebv + _EBV_STEP, _EBV_STEP), 1e-6)
    a_v = np.array([law.extinction(ebv, each) for each in r_v])
    return {
        "ratios": np.round(a_v / ebv, 5).tolist(),
        "firstRv": float(r_v[0]),
        "rvStep": _R_V_STEP,
        "ebvStep": _EBV_STEP,
        "usualRv": law.r_v,
    }
