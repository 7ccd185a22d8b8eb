"""The paper's claims about mocks and profiles (§6, §7.1). docs/paper.md argues the tolerances."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from dustline.dust.profile import Profile
from dustline.io.stages import read_record
from dustline.percentiles import PERCENTILES
from job import Job
from paper.claim import Claim, write_claims
from paper.mock_results import offsets, percentile_counts
from paper.table3_claims import read_table_3, table_3_claims

PAPER_CONCLUSION = {"low": (47, 21), "high": (52, 38)}
UNBIASED = {"mu": 0.1, "ebv": 0.02}  # mag
WIDER = 1.1  # two mocks with equal errors give a ratio above 1 half the time

job = Job()
seed = job.settings.seed
simulated = partial(Claim, data="simulated")


def conclusion() -> Iterator[Claim]:
    ours = read_table_3(job.input.tables[0])
    for sightline, papers in PAPER_CONCLUSION.items():
        low, median, high = (float(ours[sightline, "all"][f"dd_{k}"]) for k in (16, 50, 84))
        widths = {"upper": high - median, "lower": median - low}
        for (side, width), paper in zip(widths.items(), papers, strict=True):
            text = f"Conclusion, {sightline} latitude: {side} error in distance (%)"
            yield simulated(f"conclusion_{sightline}_{side}", text, paper, width, 8)


def stacks() -> Iterator[Claim]:
    mocks = [*job.input.stack_mocks, job.input.stack_mocks[0]]
    draws = [offsets(*pair, seed) for pair in zip(mocks, job.input.stacks[:3], strict=True)]
    normal, noisy, flat = (np.nanpercentile(x, PERCENTILES, axis=(1, 2)).T for x in draws)
    for k, (key, symbol) in enumerate({"mu": "Δμ", "ebv": "ΔE"}.items()):
        limit = UNBIASED[key]
        text = f"median {symbol} (mag)"
        yield simulated(f"unbiased_{key}", f"No bias: {text}", 0, normal[k, 1], limit)
        yield simulated(f"noisy_{key}", f"No bias at 3× errors: {text}", 0, noisy[k, 1], limit)
        text = f"Flat priors bias the fit: size of the {text}"
        yield simulated(f"flat_bias_{key}", text, limit, abs(flat[k, 1]), 0, bound=">")
        text = (
            f"3× errors widen the fit by the right amount: 68% ranges of {symbol} that hold 0 (%)"
        )
        yield coverage(f"noisy_coverage_{key}", text, draws[1][k])
    for key, cause, stack in ("flat", "Flat priors", flat), ("noisy", "3× errors", noisy):
        text = f"{cause} widen the fit: ratio of the 68% ranges of Δμ"
        ratio = np.ptp(stack[0]) / np.ptp(normal[0])
        yield simulated(f"{key}_width", text, WIDER, ratio, 0, bound=">")


def coverage(name: str, text: str, draws: np.ndarray) -> Claim:
    """The share of stars whose truth is in their 68% interval, to three binomial errors."""
    below = 100 * np.mean(draws[np.isfinite(draws[:, 0])] < 0, axis=1)
    held = (below > PERCENTILES[0]) & (below < PERCENTILES[2])
    expected = PERCENTILES[2] - PERCENTILES[0]
    error = np.sqrt(expected * (100 - expected) / len(held))
    return simulated(name, text, expected, 100 * held.mean(), 3 * error)


def uniformity() -> Iterator[Claim]:
    counts, _, wide = percentile_counts(job.input.percentile_mock, job.input.percentiles, seed)
    text = "Percentiles are uniform: most stars by which a bin departs from the mean"
    yield simulated("uniform_percentiles", text, 0, np.abs(counts - counts.mean()).max(), wide)


def mock_cloud() -> Iterator[Claim]:
    profile, cloud = read_record(job.input.sightline, Profile), job.params.cloud
    low, median, high = np.percentile(profile.samples, PERCENTILES, axis=0)
    well_sampled = (profile.mu >= 10) & (profile.mu <= 15)
    halfway = np.interp(cloud["ebv"] / 2, median, profile.mu)
    error = np.sqrt(np.mean((profile.samples[:, well_sampled] - cloud["ebv"]) ** 2))
    half_width = np.mean((high - low)[well_sampled]) / 2
    for name, text, paper, ours, tolerance in [
        ("mu", "μ at half its depth (mag)", cloud["mu"], halfway, 0.5),
        ("ebv", "mean E from μ = 10 to 15 (mag)", cloud["ebv"], median[well_sampled].mean(), 0.1),
        ("width", "half the 68% band from μ = 10 to 15 (mag)", 0.05, half_width, 0.025),
        ("error", "rms error of the samples from μ = 10 to 15 (mag)", 0.05, error, 0.025),
    ]:
        yield simulated(f"cloud_{name}", f"Mock cloud: {text}", paper, ours, tolerance)


def threshold() -> Iterator[Claim]:
    strict, lenient = (read_record(path, Profile) for path in job.input.thresholds)
    shift = np.median(strict.samples, axis=0) - np.median(lenient.samples, axis=0)
    reliable = (strict.mu >= strict.reliable[0]) & (strict.mu <= strict.reliable[1])
    yield Claim(
        "threshold",
        "The profile barely depends on the evidence cut: largest change in E (mag) at reliable "
        f"distances, from half the threshold ({strict.n_stars} stars) to twice ({lenient.n_stars})",
        0,
        np.abs(shift[reliable]).max() if reliable.any() else np.nan,
        0.05,
        "stand-in" if job.params.real_field else "simulated",
        tested=bool(reliable.any()) and strict.n_stars != lenient.n_stars,
    )


claims = [*stacks(), *uniformity(), *mock_cloud(), *threshold(), *conclusion()]
claims += [claim for path in job.input.tables for claim in table_3_claims(path).values()]
write_claims(claims, job.output[0])
