"""Repeat a trial on simulated pixels, alternately in the plane and above it."""

import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

Result = TypeVar("Result")
DIRECTIONS = ((45.0, 0.0), (90.0, 10.0))


def repeat(
    trial: Callable[[tuple[float, float], np.random.Generator], Result],
    name: str,
    count: int,
    seed: int,
    threads: int,
) -> list[Result]:
    def run(k: int) -> Result:
        rng = np.random.default_rng([seed, zlib.crc32(name.encode()), k])
        return trial(DIRECTIONS[k % len(DIRECTIONS)], rng)

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(run, range(count)))
