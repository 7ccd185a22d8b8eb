"""Pair the stars of two catalogues by position, at one epoch."""

import logging
from dataclasses import dataclass, replace

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from scipy.spatial import KDTree

log = logging.getLogger("dustline")

_ARCSEC = u.arcsec.to(u.rad)
_SAMPLE = (
    20_000  # at most so many rows measure the epoch, the rate of chance matches and the offset
)
_USUAL_EPOCHS = (2016.0, 2000.0)  # Gaia's and SIMBAD's, tried for a list that states none
_NEIGHBOURS = 12  # the sources around a row that measure the local density
_SEARCH_ARCSEC, _PEAK_ARCSEC = (
    10.0,
    0.5,
)  # an offset is sought within the first, as wide as the last
_LEAST_OFFSET_ARCSEC = 0.2  # a smaller offset gives no warning


@dataclass(frozen=True)
class Sky:
    """A catalogue's positions: ICRS unit vectors as [star, 3], NaN where there is none."""

    label: str
    direction: np.ndarray
    motion: np.ndarray  # the change of direction per year; 0 where it is not known
    epoch: float | None

    @classmethod
    def of(
        cls, label: str, l: np.ndarray, b: np.ndarray, mas: np.ndarray, epoch: float | None
    ) -> "Sky":
        """`mas` is the proper motion as [(east, north), star]."""
        direction = SkyCoord(l, b, unit="deg", frame="galactic").icrs.cartesian.xyz.value.T
        motion = np.sum(mas[..., None] * _east_and_north(direction), axis=0) * u.mas.to(u.rad)
        return cls(label, direction, np.nan_to_num(motion), epoch)

    @property
    def placed(self) -> np.ndarray:
        """The indices of the stars that have a position."""
        return np.flatnonzero(np.isfinite(self.direction[:, 0]))

    def at(self, epoch: float | None) -> np.ndarray:
        """The directions at an epoch. If either epoch is unknown, the stars do not move."""
        moved = self.direction + self.motion * (epoch - self.epoch if epoch and self.epoch else 0)
        return moved / np.linalg.norm(moved, axis=1, keepdims=True)

    def with_stars_of(self, other: "Sky", rows: np.ndarray, alone: np.ndarray) -> "Sky":
        """A copy whose stars borrow their partners' motions, and that adds other[alone].

        `rows` has each star's partner in `other`, or -1.
        """
        borrows = (rows >= 0) & ~self.motion.any(axis=1)
        own = self.motion + borrows[:, None] * other.motion[rows]
        motion = np.vstack([own, other.motion[alone]])
        direction = np.vstack([self.direction, other.at(self.epoch)[alone]])
        return replace(self, direction=direction, motion=motion)


def pair_up(
    sky: Sky, other: Sky, radius_arcsec: float
) -> tuple[Sky, Sky, np.ndarray, np.ndarray, str]:
    """Match each row of `sky` to its nearest source in `other`. Of rival rows, the nearest wins.

    Returns both catalogues with any guessed epochs, each row's source or -1, the separations in
    arcsec, and a line for the log.
    """
    moving = any(x.motion.any() for x in (sky, other))
    if moving and not (sky.epoch and other.epoch):
        sky, other = _with_guessed_epochs(sky, other, radius_arcsec)
    mine, known = sky.placed, other.placed
    epoch, ours, tree = _at_one_epoch(sky, other)
    some = _sample(len(mine))
    chord, found = tree.query(ours)
    arcsec = 2 * np.arcsin(np.minimum(chord / 2, 1)) / _ARCSEC
    close = np.flatnonzero(arcsec <= radius_arcsec)
    close = close[np.argsort(arcsec[close], kind="stable")]
    close = close[np.unique(found[close], return_index=True)[1]]
    rows, apart = np.full(len(sky.direction), -1), np.full(len(sky.direction), np.nan)
    rows[mine[close]], apart[mine[close]] = known[found[close]], arcsec[close]

    # The chance of a false match, from the circle that reaches the kth nearest source. One source
    # may be the row's own and one lies on the edge, so k - 2 lie at random in it.
    k = min(_NEIGHBOURS, len(known))
    reach = np.maximum(tree.query(ours[some], [k])[0] / _ARCSEC, 1e-9)
    missed = np.maximum(1 - (radius_arcsec / reach) ** 2, 0) ** max(k - 2, 0)
    chance = (1 - missed.mean()) * len(mine) / len(rows)
    steps = np.sum((tree.data[found[some]] - ours[some]) * _east_and_north(ours[some]), axis=2)
    if (offset := _offset(steps.T / _ARCSEC, arcsec[some])) is not None:
        log.warning(
            f"{other.label} is offset by {offset[0]:+.2f} arcsec in RA and {offset[1]:+.2f} in "
            "Dec: check the frames and the epochs, or widen the radius"
        )
    elif not len(close):
        log.warning(f"{other.label}: no source matches; check that the fields overlap")
    moved = f", at epoch {epoch:g}" if moving else ""
    note = (
        f"{other.label}: {len(close):,} of {len(rows):,} rows ({len(close) / len(rows):.1%}) match "
        f"within {radius_arcsec:g} arcsec{moved}; {chance:.1%} would by chance"
    )
    return sky, other, rows, apart, note


def _sample(rows: int) -> slice:
    return slice(None, None, rows // _SAMPLE + 1)


def _at_one_epoch(sky: Sky, other: Sky) -> tuple[float | None, np.ndarray, KDTree]:
    """A common epoch, and both catalogues' directions then. The one with more motions is moved."""
    own, others = (x.motion.any(axis=1).mean() for x in (sky, other))
    epoch = sky.epoch if others >= own else other.epoch
    return epoch, sky.at(epoch)[sky.placed], KDTree(other.at(epoch)[other.placed])


def _with_guessed_epochs(sky: Sky, other: Sky, radius_arcsec: float) -> tuple[Sky, Sky]:
    """Both catalogues, with each unknown epoch set to the usual one that matches best."""

    def misfit(pair: tuple[Sky, Sky]) -> float:
        _, ours, tree = _at_one_epoch(*pair)
        return np.minimum(tree.query(ours[_sample(len(ours))])[0] / _ARCSEC, radius_arcsec).sum()

    tries = [
        (replace(sky, epoch=x), replace(other, epoch=y))
        for x in ([sky.epoch] if sky.epoch else _USUAL_EPOCHS)
        for y in ([other.epoch] if other.epoch else _USUAL_EPOCHS)
    ]
    best = min(tries, key=misfit)
    guessed = [x for x, was in zip(best, (sky, other), strict=True) if not was.epoch]
    log.warning(
        f"{' and '.join(x.label for x in guessed)}: the epoch is guessed as "
        f"{' and '.join(f'{x.epoch:g}' for x in guessed)}; "
        "give --epoch, with a year or auto for each catalogue"
    )
    return best


def _east_and_north(direction: np.ndarray) -> np.ndarray:
    """The unit vectors to the east and to the north, as [2, star, 3]."""
    ra = np.arctan2(direction[:, 1], direction[:, 0])
    east = np.column_stack([-np.sin(ra), np.cos(ra), 0 * ra])
    return np.array([east, np.cross(direction, east)])


def _offset(steps: np.ndarray, arcsec: np.ndarray) -> np.ndarray | None:
    """The offset (east, north) at which the steps to the nearest sources cluster, or None."""
    steps = steps[arcsec < _SEARCH_ARCSEC][:2000]
    if len(steps) < 5:
        return None
    apart = np.linalg.norm(steps[:, None] - steps, axis=2)
    around = apart[np.argmax((apart < _PEAK_ARCSEC).sum(axis=1))]
    peak = steps[around < 2 * _PEAK_ARCSEC]
    # Steps to unrelated sources are spread out, and the next ring has three times the area.
    unrelated = np.sum((around >= 2 * _PEAK_ARCSEC) & (around < 4 * _PEAK_ARCSEC)) / 3
    offset, error = np.median(peak, axis=0), 1.25 * peak.std(axis=0).max() / np.sqrt(len(peak))
    is_peak = len(peak) >= max(5, 4 * unrelated + 3)
    return offset if is_peak and np.hypot(*offset) > max(_LEAST_OFFSET_ARCSEC, 4 * error) else None
