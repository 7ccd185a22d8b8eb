"""The likelihood of a reddening profile in plain NumPy. Read this before the kernels.

Green et al. (2014) write the posterior of a profile E(μ; α) as a prior times a product over stars
(eq. 6), and each star's factor as the integral of its surface along the profile (eqs. 11 and 12):

    p(α | {m}) ∝ p(α) ∏ᵢ ∫ dμ p(μ, E(μ; α) | mᵢ)

The surface p(μ, E | mᵢ) is the star's posterior under a flat prior on E (eq. 13). dustline's
likelihood is

    L(α) = ∏ᵢ [ ∫ dμ n(μ) ⟨p(μ, E | mᵢ)⟩ / ∫ dμ n(μ) ⟨D(μ, E | mᵢ)⟩ + fᵢ ]

    ⟨·⟩  the mean over the pixel's area, whose E scatters about E(μ; α): see `area_by_reddening`
    n    how many times more stars there are at μ than the Galactic model says
    D    how many stars of star i's magnitude and parallax would be listed (compare Sale 2015)
    fᵢ   the star's likelihood as an outlier, times the prior odds of being one

With no scatter, n = 1, no denominator and fᵢ = 0, it is the paper's. The joint field multiplies
that of each pixel, and ties their dust by `draw_layers`. No fit calls this module: the tests
hold `field/` and `lone/` to it.
"""

from collections.abc import Callable

import numpy as np
from scipy.stats import lognorm

from dustline.dust.field.listing import nearby_weight
from dustline.dust.scatter import Scatter


def ln_likelihood(
    profile: np.ndarray,
    mu: np.ndarray,
    ebv: np.ndarray,
    surfaces: np.ndarray,
    detections: np.ndarray | None,
    density: np.ndarray,
    outlier: np.ndarray,
    scatter: Scatter,
    floor: float,
) -> float:
    """ln L, for a `profile` and a `density` n that are given at each of the evenly spaced `mu`.

    `surfaces` and `detections` are [star, mu, ebv], and `outlier` is each star's f.
    `floor` times the mean of D over E is added to D.
    """
    area = area_by_reddening(profile[:, None], ebv, scatter)

    def line_integral(values: np.ndarray) -> np.ndarray:
        return np.einsum("sme,me,m->s", values, area, density)

    follows = line_integral(surfaces) * (mu[1] - mu[0])
    if detections is not None:
        least = floor * detections.mean(axis=2) @ density
        # D is scaled to give 1 on average over profiles of constant E, so that f keeps its meaning.
        follows /= (line_integral(detections) + least) / detections.sum(axis=1).mean(axis=1)
    return float(np.log(follows + outlier).sum())


def draw_layers(
    shape: tuple[int, ...],
    disc: np.ndarray,
    level_sigma: float,
    covariance: np.ndarray,
    degrees: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Thin layers from the prior: their distances, of this `shape`, and their dust ρ [..., pixel].

    A pixel's E(μ) is the sum of ρ over the layers in front of μ. A distance is a share of the
    grid's range of μ. It is uniform over the rows of `disc` [row, pixel], the first of which lies
    in front of the grid. In that row,

        ln ρ(x) = disc(x) + cloud + s · (g(x) − ḡ)

    with cloud ~ N(0, level_sigma²), g ~ N(0, covariance) and degrees / s² ~ χ²(degrees). ḡ is the
    mean of g that has the least variance.
    """
    row, each = rng.uniform(0, len(disc), shape), (*shape, 1)
    field = rng.multivariate_normal(np.zeros(len(covariance)), covariance, shape)
    weights = np.linalg.solve(covariance, np.ones(len(covariance)))
    field -= np.average(field, -1, weights, keepdims=True)
    scale = np.sqrt(degrees / rng.chisquare(degrees, each))
    ln_dust = disc[row.astype(int)] + rng.normal(0, level_sigma, each) + scale * field
    return (row - 1) / (len(disc) - 1), np.exp(ln_dust.clip(max=20))


def area_by_reddening(mean: np.ndarray, ebv: np.ndarray, scatter: Scatter) -> np.ndarray:
    """The share of a pixel's area at each of the evenly spaced `ebv`, for each `mean` [n, 1].

    Holes have any E below the mean, and outliers any on the grid. In the rest, E + floor / share
    is log-normal, with σ² = floor² + (share · E)², and is cut at E = 0.
    """
    step = ebv[1] - ebv[0]
    edges = np.append(0, ebv + step / 2)
    centre, shift = mean / (1 - scatter.holes / 2), scatter.floor / scatter.share
    variance = np.log(1 + (scatter.width(centre) / (centre + shift)) ** 2)
    rest = lognorm(np.sqrt(variance), -shift, (centre + shift) * np.exp(-variance / 2))
    return (
        (1 - scatter.holes - scatter.outliers) * np.diff(rest.cdf(edges)) / rest.sf(0)
        + scatter.holes * np.diff(np.minimum(edges / mean, 1))
        + scatter.outliers * np.diff(edges) / edges[-1]
    )


def detections(
    magnitude: float,
    band: int,
    mu: np.ndarray,
    absolute: np.ndarray,
    prior: np.ndarray,
    extinction: np.ndarray,
    blur_mag: float,
    kind: np.ndarray,
    catalogued: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """D as [mu, ebv], less a constant factor, for a star of a given `magnitude` in one `band`:

        D(μ, E | m) = Σₖ Σₜ∈ₖ w(t, μ, E) S(m + cₖ(m − μ − A(E)) + the colour excess at E)
        w = p(μ, t) N(m | Mₜ + μ + A(E), blur²)

    A template t has the magnitudes M = `absolute` [template, band] and the `prior` [mu, template].
    A is the `extinction` [ebv, band] (eq. 15). cₖ(M) is the mean colour of the templates of one
    `kind` k (dwarfs, giants or hot stars) and absolute magnitude M, weighted by their number on the
    sightline (`nearby_weight`). S = `catalogued(magnitudes [mu, band])` is the chance of passing
    the catalogue's limits in the other bands (compare eqs. 39 and 40).
    """
    found, number = np.zeros((len(mu), len(extinction))), nearby_weight(mu) @ prior
    colours = absolute - absolute[:, [band]]
    for e, dimmed in enumerate(extinction):
        offset = (magnitude - mu[:, None] - dimmed[band] - absolute[:, band]) / blur_mag
        fits = np.exp(-0.5 * offset**2)
        for members in (kind == k for k in np.unique(kind)):
            weight = fits[:, members] * number[members] + 1e-300
            mean = weight @ colours[members] / weight.sum(axis=1, keepdims=True)
            passes = catalogued(magnitude + mean + dimmed - dimmed[band])
            found[:, e] += np.sum(prior[:, members] * fits[:, members], axis=1) * passes
    return found
