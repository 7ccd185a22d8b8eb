import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration import completeness
from calibration.completeness import DELTA_M, PARAMETERS, Counts, Sources
from calibration.simulated_pair import simulate_pair
from calibration.stripe82 import read_ps1, read_stripe82
from dustline.errors import InputError
from dustline.model.surveys.survey import load_survey
from dustline.settings import load_settings

CONFIG = load_settings()
TRANSFORM = CONFIG.calibration.sdss_to_ps1


def simulate(offset, width, floor, length_deg=3.0):
    settings = load_settings(
        None, {"survey_settings.selection": {"offset": offset, "width": width}}
    )
    rng = np.random.default_rng(0)
    return simulate_pair(
        load_survey(settings), TRANSFORM, rng, false_matches=floor, length_deg=length_deg
    )


def fit_files(stripe82, ps1):
    counts = completeness.count_matches(
        read_stripe82(stripe82, TRANSFORM), *read_ps1(ps1, CONFIG), 1.0, 128
    )
    return completeness.fit_completeness(counts, np.random.default_rng(0))


def fit_tables(coadd, ps1, folder):
    coadd.write(folder / "coadd.fits")
    ps1.write(folder / "ps1.fits")
    return fit_files(folder / "coadd.fits", folder / "ps1.fits")


@pytest.mark.parametrize("truth", [(-0.3, 0.35, 0.08), (0.5, 0.12, 0.0)])
def test_values_other_than_the_papers_are_recovered_from_files(truth, tmp_path):
    fit = fit_tables(*simulate(*truth), tmp_path)
    for name, value, tolerance in zip(PARAMETERS, truth, (0.03, 0.03, 0.01), strict=True):
        assert fit[name] == pytest.approx(value, abs=tolerance)


def test_limit_columns_come_before_errors(tmp_path):
    coadd, ps1 = simulate(0.0, 0.2, 0.02, length_deg=0.5)
    for band, limit in zip("grizy", (21.0, 20.8, 20.6, 20.4, 20.2), strict=True):
        ps1.rename_columns([f"{band}MeanPSFMag", f"{band}MeanPSFMagErr"], [band, f"{band}_err"])
        ps1[f"{band}_lim"] = limit
    ps1.write(tmp_path / "ps1.csv")
    limit = read_ps1(tmp_path / "ps1.csv", CONFIG)[1]
    np.testing.assert_allclose(np.nanmedian(limit, axis=0), [21.0, 20.8, 20.6, 20.4, 20.2])


@settings(max_examples=8)
@given(st.floats(-0.6, 0.6), st.floats(0.1, 0.4), st.floats(0.01, 0.1), st.sampled_from([1, 30]))
def test_the_errors_hold_the_truth(offset, width, floor, pixels):
    rng = np.random.default_rng(0)
    total = np.full((pixels, 5, len(DELTA_M)), 60 // pixels)
    share = floor + (1 - floor) / (1 + np.exp((DELTA_M - offset) / width))
    fit = completeness.fit_completeness(Counts(rng.binomial(total, share), total), rng)
    for name, value in zip(PARAMETERS, (offset, width, floor), strict=True):
        assert abs(fit[name] - value) < 4 * fit[f"{name}_err"] < 0.1


def test_the_errors_grow_when_the_pixels_disagree():
    rng, total = np.random.default_rng(0), np.full((25, 5, len(DELTA_M)), 50)
    offsets = np.resize([-0.1, 0.1], 25)[:, None, None]
    matched = rng.binomial(total, completeness.matched_share(DELTA_M, offsets, 0.2, 0.02))
    fit = completeness.fit_completeness(Counts(matched, total), rng)
    assert fit["offset_err"] == pytest.approx(0.1 / np.sqrt(25), rel=0.3)


def test_a_match_is_made_band_by_band_within_the_radius():
    deep = Sources(SkyCoord([0, 1], [0, 0], unit="deg"), np.ones((2, 2)))
    ra = np.array([-0.9, 3600.5, 3601.1]) / 3600
    shallow = Sources(SkyCoord(ra, [0, 0, 0], unit="deg"), np.array([[1, 1], [np.nan, 1], [1, 1]]))
    assert completeness.match(deep, shallow, 1.0).tolist() == [[True, True], [False, True]]


def test_the_real_coadd_gives_its_unsaturated_stars(data_dir):
    path = data_dir / "stripe82/coadd_piece.fit"
    table = Table.read(path)
    table = table[(table["probpsf"] == 1) & (table["is_saturated"] == 0)]
    stars = read_stripe82(path, TRANSFORM)
    np.testing.assert_allclose(stars.sky.ra.deg, table["ra"])
    assert np.median(abs(stars.mag[:, 1] - table["psfmag_r"])) < 0.03


def test_the_real_overlap_matches_but_is_too_shallow_to_fit(data_dir):
    paths = data_dir / "stripe82/overlap_sdss.csv", data_dir / "stripe82/overlap_ps1.csv"
    sdss, ps1 = read_stripe82(paths[0], TRANSFORM), read_ps1(paths[1], CONFIG)[0]
    anywhere = ps1._replace(mag=np.zeros_like(ps1.mag))  # many of them are saturated
    assert completeness.match(sdss, anywhere, 1.0).mean() > 0.95
    with pytest.raises(InputError, match="too few Stripe 82 stars"):
        fit_files(*paths)


def test_catalogues_of_different_sky_are_refused(tmp_path):
    coadd, ps1 = simulate(0.16, 0.2, 0.0, length_deg=1.0)
    with pytest.raises(InputError, match="same sky"):
        fit_tables(coadd, ps1[np.sin(100 * ps1["decMean"]) > 0], tmp_path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"ra,dec,g,r,i\n1,0,20,20,20\n", "lacks the SDSS columns probpsf or type, z"),
        (b"SIMPLE  =     T", "coadd"),
        (b"", "coadd"),
        (None, "cannot read"),
    ],
)
def test_a_bad_coadd_is_refused(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "coadd").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_stripe82(tmp_path / "coadd", TRANSFORM)
