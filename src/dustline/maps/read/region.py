"""`dustline region`: the mean profile of a cone of any map, and its clouds."""

from typing import Any, NamedTuple

import h5py
import healpy
import numpy as np
from astropy import constants, units

from dustline.errors import InputError
from dustline.maps.pixels import FINEST_NSIDE, centres, in_region, locate
from dustline.maps.read.bands import band_law
from dustline.maps.read.clouds import Cloud, find_clouds
from dustline.maps.read.query import Footprint, MapFootprint, block_rows
from dustline.maps.store import read_samples, scale_note, stored_config, stored_moduli
from dustline.percentiles import PERCENTILES
from dustline.settings.dust import CloudSettings

_POINTS = 200_000  # a cone is sampled at about this many places
_MSUN_PER_PC2 = (constants.m_p / units.cm**2).to_value("solMass / pc2")  # for one atom per cm²
_SOUND_SHARE = 0.8  # warn if less of a cone is mapped, converged or clear of the grid's edge


class Sky(NamedTuple):
    """Places in a cone, each with the area that it stands for."""

    l: np.ndarray
    b: np.ndarray
    area_sr: np.ndarray
    row: np.ndarray  # of its pixel
    has_stars: bool


class Region(NamedTuple):
    mu: np.ndarray
    samples: np.ndarray  # of the mean E, as [sample, node]
    clouds: list[Cloud]
    summary: dict[str, Any]


def summarise(file: h5py.File, cone: list[float], settings: CloudSettings) -> Region:
    """`cone` is l, b and the radius, in degrees."""
    footprint, mu = MapFootprint(file), stored_moduli(file)
    sky = _sky_of(footprint, cone)
    rows, member = np.unique(sky.row, return_inverse=True)
    area = sky.area_sr.sum()
    weight, samples = np.bincount(member, sky.area_sr) / area, np.zeros(())
    for start in range(0, len(rows), block := block_rows(file)):
        part = slice(start, start + block)
        samples = samples + np.tensordot(weight[part], read_samples(file, rows[part]), 1)
    if not np.isfinite(samples).all():
        raise InputError(f"{file.filename}: its samples in this cone are not all numbers")
    near, far = (footprint.field(f"DM_reliable_{x}", rows, np.nan) for x in ("min", "max"))

    def is_reliable(at: float) -> bool:
        return sky.has_stars and bool(
            weight @ ((near <= at) & (at <= far)) > settings.reliable_share
        )

    law, cone_sr = band_law(file, "V"), 2 * np.pi * (1 - np.cos(np.radians(cone[2])))

    r_v = law.r_v_at(sky.l, sky.b)

    def a_v(ebv: float) -> float:
        return float(law.extinction(ebv, r_v) @ sky.area_sr / area)

    gas = settings.hydrogen_per_a_v * settings.mass_per_hydrogen * _MSUN_PER_PC2

    def described(cloud: Cloud) -> dict[str, Any]:
        front, depth = cloud.ebv_in_front, float(np.median(cloud.ebv))
        to_a_v = (a_v(front + depth) - a_v(front)) / depth
        return {
            "distance_pc": _triple(10 ** (cloud.mu / 5 + 1)),
            "ebv": _triple(cloud.ebv),
            "a_v": _triple(to_a_v * cloud.ebv),
            "mass_msun": _triple(gas * to_a_v * area * cloud.ebv_pc2, 3),
            "reliable": is_reliable(float(np.median(cloud.mu))),
        }

    reached = mu[weight @ (far[:, None] >= mu) > settings.searched_share]
    clouds = find_clouds(mu, samples, reached[-1], settings) if len(reached) else []
    is_joint, covered = _is_joint(file), min(area / cone_sr, 1.0)
    unconverged = weight @ ~footprint.field("converged", rows, False)
    at_edge = weight @ footprint.field("at_edge", rows, False)
    doubts = {
        "this map's samples are not joint: each pixel was drawn apart, so the errors of a mean or "
        "a mass are too small": not is_joint,
        "the cone has no stars, so E is that nearby": not sky.has_stars,
        f"the map covers {covered:.0%} of the cone: the profile and the masses are of that part": (
            covered < _SOUND_SHARE
        ),
        f"the chains have not converged in {unconverged:.0%} of it": unconverged > 1 - _SOUND_SHARE,
        f"in {at_edge:.0%} of it the dust reaches the most that the fit allows": (
            at_edge > 1 - _SOUND_SHARE
        ),
    }
    summary = {
        **dict(zip(("l", "b", "radius_deg"), cone, strict=True)),
        "clouds": list(map(described, clouds)),
        "area_deg2": float(f"{np.degrees(1) ** 2 * area:.4g}"),
        "n_pixels": len(rows),
        "joint": is_joint,
        "hydrogen_per_a_v": settings.hydrogen_per_a_v,
        "mass_per_hydrogen": settings.mass_per_hydrogen,
        "warnings": [doubt for doubt, holds in doubts.items() if holds],
        "simulated": bool(file.attrs.get("simulated", False)),
        "reddening_scale": scale_note(file),
        "distance_pc": (10 ** (mu / 5 + 1)).round(1).tolist(),
        "ebv": [_triple(x) for x in samples.T],
        "reliable": list(map(is_reliable, mu)),
    }
    return Region(mu, samples, clouds, summary)


def _sky_of(footprint: MapFootprint, cone: list[float]) -> Sky:
    """The part of the cone that has stars. If none has, the part that is in the map's pixels."""
    l, b, radius = cone[0], cone[1], np.radians(cone[2])
    share = (1 - np.cos(radius)) / 2
    nside = int(2 ** np.clip(np.log2(_POINTS / 12 / share) / 2, 0, np.log2(FINEST_NSIDE)).round())
    points = healpy.query_disc(nside, healpy.ang2vec(l, b, lonlat=True), radius, nest=True)
    places = healpy.pix2ang(nside, points, nest=True, lonlat=True) if len(points) else ([l], [b])
    ls, bs = np.array(places, float)
    area = np.full(len(ls), 4 * np.pi * share / len(ls))
    # A small map could fall between the points, so cells finer than those are added as points.
    fine = footprint.cells_with_stars[footprint.cells_with_stars["nside"] > nside]
    coarse, inside = Footprint(fine).rows(locate(ls, bs)) < 0, fine[in_region(*centres(fine), cone)]
    own = *centres(inside), np.pi / 3 / inside["nside"].astype(float) ** 2
    ls, bs, area = (np.r_[x[coarse], y] for x, y in zip((ls, bs, area), own, strict=True))
    rows = footprint.rows(cells := locate(ls, bs))
    has_stars = (rows >= 0) & footprint.has_stars(cells)
    kept = has_stars if has_stars.any() else rows >= 0
    if not kept.any():
        raise InputError(
            f"the map has no pixel within {cone[2]:g} deg of l = {l:g}, b = {b:g}: "
            "give a Galactic position and a radius in degrees"
        )
    return Sky(ls[kept], bs[kept], area[kept], rows[kept], bool(has_stars.any()))


def _is_joint(file: h5py.File) -> bool:
    """Whether the pixels were sampled together. The releases did not, and have no `field`."""
    config = stored_config(file) if "config" in file.attrs else {}
    return "field" in config and bool(config["map"]["neighbours"])


def _triple(samples: np.ndarray, digits: int = 4) -> list[float]:
    return [float(f"{x:.{digits}g}") for x in np.percentile(samples, PERCENTILES)]
