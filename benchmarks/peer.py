"""Run Bayestar (github.com/gregreen/bayestar, commit 08c4acc, compiled for five bands)."""

from pathlib import Path

import h5py
import healpy
import numpy as np
from common import NSIDE, measure

from dustline.model.photometry import Catalog

MU = np.linspace(4, 19, 121)[1:] - 0.0625  # the centres of its 120 bins
_EBV_BIN = 0.01  # it stores the number of a bin in E


def run_peer(
    binary: Path, stars: Catalog, folder: Path, swaps: int | None
) -> tuple[float, np.ndarray]:
    """CPU time on one thread for one pixel, and the samples of its profile as [sample, MU].

    With `swaps` None, the chains have their default length. The tables come from data/ beside it.
    """
    tables = binary.resolve().parent / "data"
    settings = {
        "template-file": tables / "PScolors.dat",
        "ext-file": tables / "PSExtinction.dat",
        "LF-file": tables / "PSMrLF.dat",
        "err-floor": 0,  # the reader has added it
        "regions": 0,  # these two would fit its older kinds of profile as well
        "clouds": 0,
        "discrete-los": "true",
        **({"dsc-n-swaps": swaps} if swaps else {}),
    }
    source, result, config = (folder / f"peer{end}" for end in ("_in.h5", "_out.h5", ".cfg"))
    config.write_text("".join(f"{key} = {value}\n" for key, value in settings.items()))
    _write_input(source, stars)
    used = measure(binary.resolve(), source, result, "--config", config, "--threads=1", "--clobber")
    with h5py.File(result) as file:
        (pixel,) = file.values()
        # The first two rows are diagnostics and the best fit; the first columns, probabilities.
        return used.cpu_s, (pixel["discrete-los"][0, 2:, -len(MU) :] + 0.5) * _EBV_BIN


def _write_input(path: Path, stars: Catalog) -> None:
    columns = {
        "obj_id": np.arange(len(stars), dtype="u8"),
        "l": stars.l,
        "b": stars.b,
        "pi": np.nan_to_num(stars.parallax / 1000).astype("f4"),
        "pi_err": np.nan_to_num(stars.parallax_err / 1000, nan=1e10).astype("f4"),
        "mag": np.nan_to_num(stars.mag).astype("f4"),
        "err": np.nan_to_num(stars.err, nan=1e10).astype("f4"),
        "maglimit": np.nan_to_num(stars.limit, nan=22).astype("f4"),
        "nDet": np.isfinite(stars.mag).astype("u4"),
        "EBV": np.ones(len(stars), "f4"),
    }
    dtype = [(name, values.dtype, values.shape[1:]) for name, values in columns.items()]
    l, b = stars.l.mean(), stars.b.mean()
    index = healpy.ang2pix(NSIDE, l, b, nest=True, lonlat=True)
    with h5py.File(path, "w") as file:
        name = f"photometry/pixel {NSIDE}-{index}"
        file[name] = np.rec.fromarrays(list(columns.values()), dtype=dtype)
        file[name].attrs.update(healpix_index=index, nside=NSIDE, nested=1, l=l, b=b, EBV=1.0)
