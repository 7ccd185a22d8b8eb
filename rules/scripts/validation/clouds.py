"""The clouds of `dustline region` and the one-step test of `dustline cloud`, on mock pixels."""

from collections import defaultdict

import numpy as np

from dustline.dust.cloud import fit_cloud, is_one_step
from dustline.maps.read.clouds import find_clouds
from dustline.model.mocks import as_catalog, clouds, draw_stars
from dustline.model.stellar import Model, load_model
from dustline.percentiles import PERCENTILES
from dustline.settings import Settings
from dustline.stars.infer import infer_stars
from validation import mocks
from validation.trials import DIRECTIONS

_STARS = 300
_SAME_MU = 0.75  # a listed cloud counts as a true one if their distance moduli are this close


def on_mocks(settings: Settings, fields: int = 60) -> dict[str, float]:
    """The shares of clouds that are found, placed rightly or false, in `fields` pixels a kind."""
    model, trials = mocks.without_systematics(load_model(settings)), defaultdict(list)
    for k, rng in enumerate(np.random.default_rng(settings.seed).spawn(fields)):
        direction = DIRECTIONS[k % 2]
        curve, where = mocks.sharp_clouds(rng)
        depths = np.diff(curve(np.r_[0, where + 0.01]))
        listed = _listed(model, direction, curve, rng)
        for mu, depth in zip(where, depths, strict=True):
            same = [x for x in listed if abs(x[0, 1] - mu) < _SAME_MU]
            trials["found"].append(bool(same))
            for low, _, high in (x.T for x in same[:1]):
                trials["distance_coverage"].append(low[0] < mu < high[0])
                trials["depth_coverage"].append(low[1] < depth < high[1])
        false = (abs(x[0, 1] - where).min() >= _SAME_MU for x in listed)
        trials["false_among_sharp"].append(any(false))
        smooth = mocks.smooth_dust(direction[1], rng)
        trials["false_in_smooth"].append(bool(_listed(model, direction, smooth, rng)))
        if k < fields // 3:
            one = clouds([(where[0], depths[0])], mocks.SCATTER * depths[0])
            for name, dust in {"one": one, "two": mocks.scattered(curve)}.items():
                stars = as_catalog(draw_stars(model, *direction, _STARS, dust, rng), model)
                fits = infer_stars(stars, model, keep_surfaces=True)
                step = fit_cloud(stars, fits, model, rng)
                trials[f"warned_with_{name}"].append(not is_one_step(step, stars, fits, model, rng))
    return {name: float(np.mean(values)) for name, values in trials.items()}


def _listed(
    model: Model, direction: tuple[float, float], curve: mocks.Curve, rng: np.random.Generator
) -> list[np.ndarray]:
    """The percentiles of each cloud, as [(μ, E), 3]."""
    stars = draw_stars(model, *direction, _STARS, mocks.scattered(curve), rng)
    profile = mocks.fit(as_catalog(stars, model), model, rng)
    found = find_clouds(profile.mu, profile.samples, profile.reliable[1], model.settings.clouds)
    return [np.percentile([x.mu, x.ebv], PERCENTILES, axis=1).T for x in found]
