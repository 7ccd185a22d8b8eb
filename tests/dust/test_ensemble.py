import numpy as np
import pytest

from dustline.dust.profile import fit_profile
from dustline.model.mocks import as_catalog, clouds, draw_stars
from dustline.model.stellar import load_model
from dustline.settings import load_settings
from dustline.stars.infer import infer_stars


@pytest.mark.parametrize(("preset", "sweeps"), [("paper", 12000), (None, 4000)])
@pytest.mark.long
def test_agrees_with_gibbs(preset, sweeps):
    """On 10 segments, for speed, and with the paper's prior, under which the ensemble mixes."""
    rng = np.random.default_rng(0)

    def model(**profile):
        profile |= {"segments": 10, "samples": 2000, "prior": "uniform"}
        profile = {"sampler": "gibbs", "selection": False, "max_sweeps": 4000} | profile
        return load_model(load_settings(preset, {"profile": profile}))

    catalog = as_catalog(draw_stars(model(), 90, 10, 30, clouds([(11, 0.4)]), rng), model())
    fits = infer_stars(catalog, model(), keep_surfaces=True)
    ensemble = fit_profile(catalog, fits, model(sampler="ensemble", max_sweeps=sweeps), rng)
    gibbs = fit_profile(catalog, fits, model(min_ess=1000), rng)
    assert ensemble.converged
    ours, theirs = (
        np.percentile(p.samples, [16, 50, 84], axis=0)[:, 2:9] for p in (ensemble, gibbs)
    )
    # The tolerances of the reference profile.
    assert np.all(abs(ours[1] - theirs[1]) < 0.5 * (theirs[2] - theirs[0]) / 2)
    assert ours[2] - ours[0] == pytest.approx(theirs[2] - theirs[0], rel=0.3)
