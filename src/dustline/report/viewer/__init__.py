"""The report's viewer: its markup, style and script, and a map packed for that script."""

import base64
import json
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import matplotlib
import numpy as np

from dustline.maps.pixels import FINEST_NSIDE, cells_in_pixel, centres, first_cells
from dustline.maps.read.bounds import bounding_box
from dustline.maps.read.query import MapFootprint, block_rows, percentiles
from dustline.maps.store import CELL, LAW, read_samples, stored_moduli
from dustline.report import style
from dustline.report.viewer.derived import a_v_table, cloud_columns
from dustline.settings.dust import CloudSettings

_FOLDER = Path(__file__).parent
_SCRIPTS = ("map", "position", "layers", "plot", "views", "words", "save", "address", "gestures")
# These keep the page under 15 MB.
_PIXEL_BYTES, _MOST_STARRED_CELLS, _MOST_LAWS = 7_000_000, 60_000, 50_000
_MOST_CLOUDS = 30_000
_MOST_SEARCHED_PIXELS = 5_000  # the search for clouds takes over a millisecond a pixel
_RECORD_BYTES = 32  # of a pixel, apart from its profile
_EBV_UNIT = 0.0005  # E is stored as a 16-bit multiple of this, which reaches past the deepest grid


class Packed(NamedTuple):
    json: str
    coarsened_to: int | None  # the nside, if the map has too many pixels to show them all


class _Groups(NamedTuple):
    """Records that were merged into cells no finer than some nside."""

    cells: np.ndarray  # of CELL, in nested order
    member: np.ndarray  # each record's cell
    weight: np.ndarray  # its share of the area of that cell's records

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.member, values, len(self.cells))

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Each cell's mean by area, ignoring NaN."""
        known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            return self.total(self.weight * np.nan_to_num(values)) / self.total(self.weight * known)


def text_of(name: str) -> str:
    return (_FOLDER / name).read_text(encoding="utf-8")


def script() -> str:
    """The files share one scope. The last one starts the viewer."""
    return "\n".join(text_of(f"{name}.js") for name in (*_SCRIPTS, "controls"))


def pack(file: h5py.File, simulated: bool, cloud_settings: CloudSettings) -> Packed:
    """All that the script needs of a map that has pixels. It holds none of a user's text."""
    footprint, mu = MapFootprint(file), stored_moduli(file)
    info, laws = footprint.pixels, np.asarray(file.get("extinction_law", np.empty(0, LAW)))
    groups = _grouped(info, _PIXEL_BYTES // (_RECORD_BYTES + 6 * len(mu)))
    with_stars = _grouped(footprint.cells_with_stars, _MOST_STARRED_CELLS).cells
    law_groups = _grouped(laws, _MOST_LAWS)
    pixels = {
        "ebv": np.clip(_mean_percentiles(file, groups) / _EBV_UNIT + 0.5, 0, 65535).astype("<u2"),
        "nearest": groups.mean(info["DM_reliable_min"]),
        "farthest": groups.mean(info["DM_reliable_max"]),
        "merged": np.bincount(groups.member),
        "stars": groups.total(info["n_stars"]).astype(int),
        "unconverged": groups.total(info["converged"] == 0).astype(int),
        "atEdge": groups.total(info["at_edge"]).astype(int),
    }
    reliable_to = info["DM_reliable_max"][np.isfinite(info["DM_reliable_max"])]
    opening_mu = min(np.percentile(reliable_to, 10), 12.5) if len(reliable_to) else 10
    colours = matplotlib.colormaps[style.SEQUENTIAL](np.arange(256), bytes=True)[:, :3]
    coarsened, clouds = len(groups.cells) < len(info), None
    if not coarsened and len(info) <= _MOST_SEARCHED_PIXELS:
        found = cloud_columns(file, info["DM_reliable_max"], groups.member, cloud_settings)
        clouds = _encoded(found) if len(found["row"]) <= _MOST_CLOUDS else None
    document = {
        "simulated": bool(simulated),
        "clouds": clouds,
        "aV": a_v_table(file, _EBV_UNIT * pixels["ebv"].max()),
        "mu": mu.tolist(),
        "finestNside": FINEST_NSIDE,
        "ebvUnit": _EBV_UNIT,
        "colours": colours.tolist(),
        "box": bounding_box(footprint.cells_with_stars)._asdict(),
        "firstNode": int(max(np.searchsorted(mu, opening_mu, side="right") - 1, 0)),
        "firstPlace": footprint.place_with_stars(info[info["n_stars"].argmax()]),
        "pixels": _table(groups.cells, pixels),
        "footprint": _table(with_stars, dict(zip("lb", centres(with_stars), strict=True))),
        "laws": _table(law_groups.cells, {k: law_groups.mean(laws[k]) for k in ("r_v", "r_v_err")}),
    }
    return Packed(json.dumps(document), int(groups.cells["nside"].max()) if coarsened else None)


def _grouped(records: np.ndarray, most: int) -> _Groups:
    """Merge records into the finest cells of which there are no more than `most`."""
    firsts, sizes = first_cells(records), cells_in_pixel(records["nside"])
    finest = records["nside"].max(initial=1)
    while True:
        size = np.maximum(sizes, cells_in_pixel(finest))
        starts, one, member = np.unique(firsts - firsts % size, True, True)
        if len(starts) <= most or finest == 1:
            break
        finest //= 2
    cells = np.empty(len(starts), CELL)
    cells["nside"] = np.minimum(records["nside"], finest)[one]
    cells["healpix_index"] = starts // size[one]
    return _Groups(cells, member, sizes / np.bincount(member, sizes)[member])


def _mean_percentiles(file: h5py.File, groups: _Groups) -> np.ndarray:
    """The percentiles of E, averaged over each cell's pixels, as [cell, node, percentile]."""
    mean, block = np.zeros((len(groups.cells), file["samples"].shape[2], 3)), block_rows(file)
    for start in range(0, len(groups.member), block):
        rows = np.arange(start, min(start + block, len(groups.member)))
        found = percentiles(read_samples(file, rows).transpose(0, 2, 1))
        np.add.at(mean, groups.member[rows], found * groups.weight[rows, None, None])
    return mean


def _table(cells: np.ndarray, columns: dict[str, np.ndarray]) -> dict[str, Any]:
    """The columns, with each row's run of finest cells."""
    return _encoded(
        {"first": first_cells(cells), "size": cells_in_pixel(cells["nside"]), **columns}
    )


def _encoded(columns: dict[str, np.ndarray]) -> dict[str, Any]:
    """Each column as its type and its bytes in base64."""
    stored = {
        k: v.astype({"i": "<i4", "f": "<f4", "u": "<u2"}[v.dtype.kind]) for k, v in columns.items()
    }
    return {k: [v.dtype.name, base64.b64encode(v.tobytes()).decode()] for k, v in stored.items()}
