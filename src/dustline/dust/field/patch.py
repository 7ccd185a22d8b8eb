"""The likelihood of one patch of sky: its tables, and the fits of its density and scatter."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dustline.dust.field import listing
from dustline.dust.field.density import fit_density
from dustline.dust.field.likelihood import integrate_profiles
from dustline.dust.field.tables import (
    Denominator,
    column_blur,
    empty_tables,
    fill,
    listing_ebv,
    project,
    to_listing,
)
from dustline.dust.scatter import Patchiness, Scatter, has_selection, outlier_floor, scatter_of
from dustline.dust.stars import Pixel
from dustline.kernels.maths import f32
from dustline.model.photometry import Catalog
from dustline.model.stellar import Model
from dustline.stars.posterior import parallaxes

_WIDTHS = np.linspace(-1, 1, 9)  # powers of profile.scatter_range


class Patch:
    """Profiles are passed as E [draw, pixel, cell of μ], or [draw, cell] for one pixel p."""

    def __init__(
        self,
        pixels: Sequence[Pixel],
        model: Model,
        rows: int,
        parallel_map: Callable[..., Any] = map,
    ) -> None:
        self.pixels, self.model, self.parallel_map, grid = (
            pixels,
            model,
            parallel_map,
            pixels[0].grid,
        )
        self.mu = grid.mu.reshape(rows, -1).mean(axis=1)
        self.sizes = [len(pixel.stars) for pixel in pixels]
        self.patchiness = [Patchiness()] * len(pixels)
        ebv_max, usual = [pixel.grid.ebv[-1] for pixel in pixels], scatter_of(model, Patchiness())
        self.tables = empty_tables(self.sizes, ebv_max, rows, usual, has_selection(model))
        stars = Catalog.concatenate([pixel.stars for pixel in pixels])
        r_v = np.concatenate([pixel.fits.r_v for pixel in pixels]).mean()
        self.listing = listing.read_listing(stars, model, r_v, self.mu, listing_ebv(max(ebv_max)))
        self.listed = list(parallel_map(self._denominator, pixels))
        self.floors = [outlier_floor(pixel, model) for pixel in pixels]
        self.lanes = list(parallel_map(self._fill, self._all))

    def _denominator(self, pixel: Pixel) -> Denominator:
        table = listing.listed(self.listing, self.model, pixel.direction)
        magnitudes = listing.given_magnitudes(pixel.stars, self.model, self.listing.band)
        place = np.interp(magnitudes, self.listing.given, range(len(table)))
        weight = listing.by_parallax(*parallaxes(pixel.stars, self.model), pixel.grid)
        weight = weight.reshape(len(place), len(self.mu), -1).mean(axis=2)
        # Over profiles of constant E, ∫ D dμ is 1 on average, so that f keeps its meaning.
        mean = _between(table @ to_listing(pixel.grid, table.shape[2]).mean(axis=1), place)
        weight /= np.sum(weight * mean, axis=1, keepdims=True) + 1e-25
        share = weight * mean
        share[:, -1] += 1 - share.sum(axis=1).clip(max=1)  # for a parallax that is off the grid
        return Denominator(table, place, weight.astype(f32), share.astype(f32))

    def _fill(self, p: int) -> np.ndarray:
        scatter = scatter_of(self.model, self.patchiness[p])
        surfaces = self.pixels[p].surfaces()
        least = self.model.settings.profile.listing.floor
        return fill(self.tables, p, surfaces, self.listed[p], self.floors[p], scatter, least)

    def _along(self, p: int, ebv: np.ndarray, by_row: bool, model_density: bool) -> np.ndarray:
        density = np.ones_like(self.tables.density) if model_density else self.tables.density
        tables, ebv = self.tables._replace(density=density), np.ascontiguousarray(ebv, f32)
        return integrate_profiles(tables, p, ebv, by_row)[..., self.lanes[p]]

    def integrals(
        self, p: int, ebv: np.ndarray, model_density: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each star's ∫ n S dμ and ∫ n D dμ along the profiles. With `model_density`, n is 1."""
        own, listed = self._along(p, ebv, False, model_density)[:, 0].swapaxes(0, 1)
        return own, listed.clip(1e-12) if self.tables.selection else np.ones_like(own)

    def counts(self, p: int, ebv: np.ndarray) -> np.ndarray:
        """How many of a pixel's stars follow its profiles and have their median μ in each row.

        The far tails of many vague distances would add up to several stars, yet measure nothing.
        """
        rows = self._along(p, ebv, True, False)
        own, listed = rows.sum(axis=1, keepdims=True).transpose(2, 0, 1, 3)
        outlier = self.floors[p] * (listed if self.tables.selection else 1)
        nearer = np.mean(rows[:, :, 0] / (own + outlier + f32(1e-30)), axis=0).cumsum(axis=0)
        return np.bincount(np.sum(nearer < nearer[-1] / 2, axis=0), nearer[-1], len(nearer))

    def learn_density(self, ebv: np.ndarray, cautious: bool = False) -> None:
        """Fit n along these profiles."""
        settings = self.model.settings.profile
        if self.tables.selection and settings.density_sigma:
            parts = (self._along(p, ebv[:, p], True, True) for p in self._all)
            stars = [(x / x[:, :, 1:].sum(axis=1, keepdims=True)).mean(axis=0) for x in parts]
            self.tables.density[:] = fit_density(self.mu, stars, self.floors, settings, cautious)

    def learn_patchiness(self, ebv: np.ndarray) -> None:
        """Give each pixel its likeliest width of the scatter, and share of holes and outliers.

        Each is chosen from a few multiples of the usual one. Their prior starts as a Gaussian with
        the extreme multiples at 2σ, and then moves towards what the other pixels show.
        """
        settings = self.model.settings.profile
        if settings.scatter_range == 1:
            return
        widths, shares = settings.scatter_range**_WIDTHS, np.array(settings.outlier_multiples)
        ends = np.where(shares < 1, shares[0], shares[-1])
        usual = np.exp(-2 * (_WIDTHS[:, None] ** 2 + (np.log(shares) / np.log(ends)) ** 2))
        prior = usual = usual / usual.sum()

        def of_pixel(p: int) -> np.ndarray:
            return self._ln_like_by_scatter(p, ebv[:, p], widths, shares)

        ln_like = np.array(list(self.parallel_map(of_pixel, self._all)))
        for _ in range(3):
            chance = prior * np.exp(ln_like - ln_like.max(axis=(1, 2), keepdims=True))
            chance /= chance.sum(axis=(1, 2), keepdims=True)
            prior = (chance.sum(axis=0) - chance + usual) / len(chance)
        best = (np.unravel_index(one.argmax(), one.shape) for one in chance)
        self.set_patchiness([Patchiness(float(widths[w]), float(shares[s])) for w, s in best])

    def set_patchiness(self, patchiness: list[Patchiness]) -> None:
        before, self.patchiness = self.patchiness, patchiness
        changed = [p for p in self._all if patchiness[p] != before[p]]
        for p, lanes in zip(changed, self.parallel_map(self._fill, changed), strict=True):
            self.lanes[p] = lanes

    @property
    def _all(self) -> range:
        return range(len(self.pixels))

    def _ln_like_by_scatter(
        self, p: int, ebv: np.ndarray, widths: np.ndarray, shares: np.ndarray
    ) -> np.ndarray:
        """A pixel's ln L as [width, share], for those multiples, averaged over the profiles."""
        tables, (table, place, weight, _), grid = self.tables, self.listed[p], self.pixels[p].grid
        usual = scatter_of(self.model, Patchiness())
        outliers = np.array(
            [sum(scatter_of(self.model, Patchiness(1, x))[2:]) for x in shares], f32
        )
        kinds = [Scatter(x * usual.floor, x * usual.share, 0, 0) for x in widths]
        kinds.append(Scatter(*usual[:2], *np.divide(usual[2:], sum(usual[2:]) or 1)))
        blurs = np.array([column_blur(grid, x, tables.columns, tables.column_step) for x in kinds])
        # The share of the pixel's area at each E, as [row, E, draw and kind of scatter].
        splines = tables.splines(p, ebv).reshape(len(ebv), tables.rows, -1, tables.columns)
        splines = splines.mean(axis=2).T.reshape(tables.columns, -1)
        areas = np.moveaxis(blurs @ splines, 0, -1)
        areas = areas.reshape(grid.ebv_points, tables.rows, -1).swapaxes(0, 1)
        own = tables.density[p] @ project(self.pixels[p].surfaces(), areas, tables.rows)
        own = own[:, : areas.shape[2]]
        counted = table.swapaxes(0, 1) @ (to_listing(grid, table.shape[2]) @ areas)
        listed = (weight * tables.density[p])[:, None] @ _between(counted.swapaxes(0, 1), place)

        def mixed(sums: np.ndarray) -> np.ndarray:
            sums = sums.reshape(len(place), len(ebv), -1, 1)
            return (1 - outliers) * sums[:, :, :-1] + outliers * sums[:, :, -1:]

        follows = mixed(own) / (mixed(listed) + 1e-5 if tables.selection else 1)
        return np.log(follows + self.floors[p][:, None, None, None]).mean(axis=1).sum(axis=0)


def _between(table: np.ndarray, place: np.ndarray) -> np.ndarray:
    """`table` interpolated along its first axis."""
    near = np.minimum(place.astype(int), len(table) - 2)
    upper = (place - near).astype(f32).reshape(-1, *[1] * (table.ndim - 1))
    return table[near] + upper * np.diff(table, axis=0)[near]
