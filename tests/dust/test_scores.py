import numpy as np
import pytest

from dustline.dust.likelihood import ln_posterior
from dustline.dust.priors import increment_prior, ln_prior
from dustline.dust.scatter import Patchiness
from dustline.dust.scores import ln_likelihood_at, scores
from dustline.dust.sightline import Sightlines
from dustline.model.mocks import as_catalog, clouds, draw_stars
from dustline.model.stellar import load_model
from dustline.settings import load_settings
from dustline.stars.infer import infer_stars


@pytest.mark.parametrize("selection", [True, False])
def test_the_scores_add_up_to_the_gradient(selection):
    model, rng = (
        load_model(load_settings(None, {"profile.selection": selection})),
        np.random.default_rng(0),
    )
    catalog = as_catalog(draw_stars(model, 60, 2, 100, clouds([(9, 0.8)], 0.1), rng), model)
    fits = infer_stars(catalog, model, keep_surfaces=True)
    sightline, prior = Sightlines(catalog, fits, model)(Patchiness()), increment_prior(model, 60, 2)
    x = np.append(rng.normal(-3.5, 0.5, 31), rng.normal(0, 0.5, len(prior.tilts)))

    def ln_likelihood(x):
        return ln_posterior(sightline, prior, x) - ln_prior(prior, x)

    assert ln_likelihood_at(sightline, prior, x) == pytest.approx(ln_likelihood(x))
    steps = np.where(np.arange(len(x)) < 31, 0.3, 0.02) * np.eye(len(x))
    slopes = np.array(
        [(ln_likelihood(x + h) - ln_likelihood(x - h)) / (2 * h.sum()) for h in steps]
    )
    found = scores(sightline, prior, x).sum(axis=1)
    np.testing.assert_allclose(found, slopes, rtol=0.1, atol=0.02 * abs(slopes).max())
