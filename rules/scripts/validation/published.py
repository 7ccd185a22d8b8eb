"""Bayestar 2019 (Green et al. 2019) in the real fields, and a map's difference from it."""

import h5py
import numpy as np

from dustline.maps.read.query import look_up

MU = np.arange(10.0, 15.0)
# E at MU on the scale of the SFD map, averaged over each field's stars. It was read from pictures
# with cells of 10′, so it is good to about 0.05 mag or 10%.
BAYESTAR = {
    "gaia_ngc7419": (1.31, 1.38, 1.48, 1.58, 1.66),
    "gaia_l120": (0.28, 0.30, 0.36, 0.75, 0.83),
    "gaia_fsr0338": (0.60, 0.74, 1.36, 1.53, 1.61),
    "gaia_ber73": (0.20, 0.22, 0.22, 0.22, 0.23),
    "m29": (0.70, 0.84, 1.65, 1.73, 2.19),
}


def scaled_difference(ebv: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """(E − reference) / √(reference² + 0.3²): a share of E, which stays finite in thin dust."""
    return (ebv - reference) / np.hypot(reference, 0.3)


def mean_profile(
    file: h5py.File, l: np.ndarray, b: np.ndarray, mu: np.ndarray = MU
) -> tuple[np.ndarray, np.ndarray]:
    """The median E at each μ, averaged over the places, and whether most are reliable there."""
    found = [look_up(file, l, b, np.full(len(l), x)) for x in mu]
    ebv, reliable = ([np.nanmean(x[name]) for x in found] for name in ("ebv_50", "reliable"))
    return np.array(ebv), np.array(reliable) > 0.5


def beside_bayestar(field: str, ebv: np.ndarray) -> dict[str, float]:
    """A field's mean profile at MU, and its rms difference from Bayestar's."""
    difference = scaled_difference(ebv, np.array(BAYESTAR[field]))
    profile = {f"ebv_at_mu_{mu:g}": x for mu, x in zip(MU, ebv, strict=True)}
    return profile | {"from_published": np.sqrt(np.mean(difference**2))}
