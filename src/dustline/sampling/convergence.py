"""Convergence: rank-normalised split R-hat and bulk effective sample size (Vehtari et al. 2021)."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dustline.kernels.compiler import inlined, kernel


class Diagnosis(NamedTuple):
    ess: np.ndarray  # the bulk effective sample size
    r_hat: np.ndarray  # the larger of those of the draws and of their distances from the median


def diagnose(draws: np.ndarray) -> Diagnosis:
    """Diagnose each of the k quantities in draws [chain, draw, k].

    Chains that never move have an infinite R-hat and count as one sample each.
    """
    chains, length, k = draws.shape
    half = length // 2
    if half < 2:
        raise ValueError(f"a chain needs at least 4 draws to be diagnosed, not {length}")
    series = np.empty((k, 2, chains, half))
    series[:, 0] = draws[:, :half].transpose(2, 0, 1)
    series[:, 1] = draws[:, -half:].transpose(2, 0, 1)
    series = series.reshape(k, -1)
    return _diagnose(series, series.argsort(axis=1), _normal_scores(series.shape[1]), 2 * chains)


def gelman_rubin(draws: np.ndarray) -> np.ndarray:
    """The original statistic (Gelman & Rubin 1992), which §5.1 applies to a star's runs."""
    length = draws.shape[1]
    series = np.ascontiguousarray(draws.transpose(0, 2, 1))
    within = series.var(axis=2, ddof=1).mean(axis=0)
    between = series.mean(axis=2).var(axis=0, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt((length - 1) / length + between / within)


@functools.lru_cache(maxsize=16)
def _normal_scores(count: int) -> np.ndarray:
    """For the ranks 1, 1.5, 2, ...: tied draws share the mean of their ranks."""
    return ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


@kernel
def _diagnose(series: np.ndarray, orders: np.ndarray, scores: np.ndarray, halves: int) -> Diagnosis:
    ess, r_hat = np.empty(len(series)), np.empty(len(series))
    for k in range(len(series)):
        bulk = _rank_normalise(series[k], orders[k], scores).reshape(halves, -1)
        within, pooled = _centre(bulk)
        if within < 1e-20:
            ess[k], r_hat[k] = halves / 2, np.inf
            continue
        ess[k] = _effective_size(bulk, within, pooled)
        distances, order = _fold(series[k], orders[k])
        tails = _rank_normalise(distances, order, scores).reshape(halves, -1)
        tail_within, tail_pooled = _centre(tails)
        r_hat[k] = np.sqrt(max(pooled / within, tail_pooled / max(tail_within, 1e-20)))
    return Diagnosis(ess, r_hat)


@inlined
def _rank_normalise(values: np.ndarray, order: np.ndarray, scores: np.ndarray) -> np.ndarray:
    normal, first = np.empty(len(values)), 0
    for last in range(len(values)):
        if last + 1 == len(values) or values[order[last + 1]] != values[order[last]]:
            for tied in range(first, last + 1):
                normal[order[tied]] = scores[first + last]
            first = last + 1
    return normal


@inlined
def _fold(values: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Distances from the median and their order, which is a merge of the two sides."""
    count = len(values)
    median = (values[order[count // 2 - 1]] + values[order[count // 2]]) / 2
    distances, folded = np.empty(count), np.empty_like(order)
    for n in range(count):
        distances[n] = abs(values[n] - median)
    low, high = 0, count - 1
    for n in range(count - 1, -1, -1):
        if distances[order[low]] > distances[order[high]]:
            folded[n], low = order[low], low + 1
        else:
            folded[n], high = order[high], high - 1
    return distances, folded


@inlined
def _centre(chains: np.ndarray) -> tuple[float, float]:
    """Take out each chain's mean. Return the variance within chains, and with their spread."""
    count, length = chains.shape
    total = squares = 0.0
    for chain in chains:
        mean = chain.sum() / length
        for n in range(length):
            chain[n] -= mean
        total, squares = total + mean, squares + mean**2
    variance = _autocovariance(chains, 0)
    return variance * length / (length - 1), variance + (squares - total**2 / count) / (count - 1)


@inlined
def _autocovariance(chains: np.ndarray, lag: int) -> float:
    total = 0.0
    for chain in chains:
        later = chain[lag:]
        for n in range(len(later)):
            total += chain[n] * later[n]
    return total / chains.size


@inlined
def _effective_size(chains: np.ndarray, within: float, pooled: float) -> float:
    """Sum autocorrelations in pairs while they stay positive (Geyer's monotone sequence)."""
    time, pair = -1.0, np.inf
    for lag in range(0, chains.shape[1] - 1, 2):
        even = 1 - (within - _autocovariance(chains, lag)) / pooled if lag else 1.0
        odd = 1 - (within - _autocovariance(chains, lag + 1)) / pooled
        if even + odd <= 0 or lag + 4 >= chains.shape[1]:  # the last lags are too noisy to count
            time += max(even, 0.0) if even + odd < 0 else even
            break
        pair = min(pair, even + odd)
        time += 2 * pair
    return chains.size / max(time, 1 / np.log10(chains.size))
