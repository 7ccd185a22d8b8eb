"""From a catalogue to a cluster: what its members share, who they are, and each star's E."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dustline.dust.cluster import sky
from dustline.dust.cluster.shared import Likelihoods, Point, Shared, as_candidates, fit_shared
from dustline.dust.systematics import load_systematics
from dustline.errors import InputError
from dustline.model.extinction import Law
from dustline.model.photometry import OK, Catalog
from dustline.model.stellar import Model
from dustline.percentiles import percentile_columns
from dustline.stars.infer import infer_stars
from dustline.stars.law import RegionLaw, measure_field, preference

_AT_ONCE = 1000  # stars whose surfaces are in memory
_SIGMAS = np.array([-1.0, 0.0, 1.0])


@dataclass(frozen=True)
class Cluster:
    shared: Shared
    region: RegionLaw
    status: np.ndarray  # by row, as are the rest
    p_member: np.ndarray
    ebv: np.ndarray  # from the other members
    ebv_err: np.ndarray

    def summary(self, model: Model) -> dict[str, Any]:
        """Each triple is the 16th, 50th and 84th percentile, with the model's errors in it."""
        (best, error, feh, feh_err, shift), (r_v, r_v_err, _) = self.shared, self.region
        errors, members = load_systematics(model, model.law(r_v, r_v_err)), self.p_member > 0.5
        ebv = np.maximum(
            best.ebv + _SIGMAS * np.hypot(error.ebv, errors.of_ebv(np.array(best.ebv))), 0
        )
        spread = np.exp(best.ln_spread + _SIGMAS * error.ln_spread)
        spread = np.sqrt(np.maximum(spread**2 + _SIGMAS * errors.ebv**2, 0))
        mu = best.mu + shift + _SIGMAS * error.mu
        triples = {
            "distance_pc": 10 ** (mu / 5 + 1),
            "ebv": ebv,
            "a_v": model.a_v_with_error(ebv[None], Law(r_v, r_v_err))[0],
            "ebv_spread": spread,
            "feh": feh + _SIGMAS * feh_err,
            "mu": mu,
        }
        fewest, max_depth = model.settings.cluster.fewest_members, model.settings.cluster.max_depth
        doubts = {
            f"under {fewest} stars belong to it, so there may be no cluster": members.sum()
            < fewest,
            "its stars are spread in distance, so they may be the field's and no cluster": (
                np.exp(best.ln_depth) > max_depth
            ),
            "most rows are the field's, which may pass for a cluster: select members by their "
            "proper motions": members.sum() < np.sum(self.p_member > 0) / 2,
        }
        return {
            **{name: x.round(4).tolist() for name, x in triples.items()},
            "n_members": int(members.sum()),
            "n_stars": int(np.sum(self.status == OK)),
            "r_v": round(r_v, 3),
            "r_v_err": round(r_v_err, 3),
            "warnings": [doubt for doubt, holds in doubts.items() if holds],
        }

    def columns(self, stars: Catalog, model: Model) -> dict[str, np.ndarray]:
        law = model.law(self.region.r_v, self.region.r_v_err)
        err = np.hypot(self.ebv_err, load_systematics(model, law).of_ebv(self.ebv))
        ebv = np.maximum(self.ebv[:, None] + np.outer(err, _SIGMAS), 0)
        clear = model.dereddened(stars.mag, law, ebv[:, 1])
        return {
            **{"id": stars.id, "l": stars.l, "b": stars.b},
            **{"p_member": self.p_member, "status": self.status},
            **percentile_columns("ebv", ebv),
            **percentile_columns("av", model.a_v_with_error(ebv, law)),
            **{f"{x}_dereddened": mag for x, mag in zip(model.survey.bands, clear.T, strict=True)},
        }


def fit_cluster(stars: Catalog, chance: np.ndarray, model: Model, cores: int = 1) -> Cluster:
    """`chance` is what the catalogue says of each row's membership, from 0 to 1."""
    settings = model.settings.cluster
    region = measure_field(stars[chance > 0], model)
    law = model.law(region.r_v, region.r_v_err)
    field = infer_stars(stars, model, law=law, cores=cores)
    # The likeliest members come first. Ties are broken by the stars' data, not by their rows.
    order = np.lexsort((preference(stars, model)[0], -chance))
    rows = order[((field.status == OK) & (chance > 0))[order]]
    if len(rows) < settings.fewest_members:
        raise InputError(
            f"a cluster needs {settings.fewest_members} usable candidates, and this has "
            f"{len(rows)}: `dustline stars` gives each row's status"
        )
    candidates = as_candidates(stars[rows], field[rows], chance[rows], model, law)
    shared = fit_shared(candidates.take(slice(settings.stars)), model, law, cores)

    p_member, (own, variance) = np.where(field.status == OK, 0, np.nan), np.ones((2, len(stars)))
    for first in range(batches := len(rows) // _AT_ONCE + 1):
        part = rows[first::batches]
        likelihoods = Likelihoods(
            candidates.take(slice(first, None, batches)), model, law, shared.feh, cores
        )
        p_member[part] = likelihoods.membership(shared.best)
        own[part], variance[part] = _own_ebv(likelihoods, shared.best)

    members = rows[p_member[rows] > 0.5]
    members = members[np.argsort(preference(stars[members], model)[0])]
    place, excess = sky.places(stars.l, stars.b), np.full((2, len(stars)), np.nan)
    placed, number = np.isfinite(place).all(axis=1), np.full(len(stars), -1)
    number[members] = np.arange(len(members))
    excess[:, placed] = [[0.0], [np.exp(shared.best.ln_spread)]]
    if len(members) >= settings.fewest_members:
        mag = stars.mag[members]
        mag = np.nanmean(mag - np.ma.median(np.ma.masked_invalid(mag), axis=0).filled(0), axis=1)
        known = sky.Members(place[members], mag, own[members], variance[members])
        excess[:, placed] = sky.excess_at(place[placed], number[placed], known, settings.priors)
    return Cluster(shared, region, field.status, p_member, shared.best.ebv + excess[0], excess[1])


def _own_ebv(likelihoods: Likelihoods, best: Point) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of a Gaussian like each star's likelihood near the cluster's E."""
    ebv, wide = likelihoods.grid.ebv - best.ebv, (0.1 + 2 * np.exp(best.ln_spread)) ** 2
    weight = (likelihoods.in_ebv(best.mu_light) + 1e-20) * np.exp(-(ebv**2) / (2 * wide))
    weight /= weight.sum(axis=1, keepdims=True)
    mean = weight @ ebv
    narrow = np.clip(weight @ ebv**2 - mean**2, likelihoods.grid.ebv_step**2 / 12, 0.8 * wide)
    variance = 1 / (1 / narrow - 1 / wide)
    return best.ebv + mean * variance / narrow, variance
