"""The types of value that several sections share."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PositiveFloat


def _rising(values: list[float]) -> list[float]:
    if sorted(set(values)) != values:
        raise ValueError("give the values in rising order")
    return values


def _about_one(values: list[float]) -> list[float]:
    if not values[0] < 1 < values[-1]:
        raise ValueError("give values both below and above 1")
    return values


def _with_a_width(values: list[float]) -> list[float]:
    if values[1] <= 0:
        raise ValueError("give a mean, and a sigma above 0")
    return values


_PAIR = Field(min_length=2, max_length=2)

Nside = Literal[1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192]
Numbers = Annotated[list[float], Field(min_length=1)]
Range = Annotated[list[float], _PAIR, AfterValidator(_rising)]
Gaussian = Annotated[list[float], _PAIR, AfterValidator(_with_a_width)]
LogNormal = Annotated[list[PositiveFloat], _PAIR]
ByAge = Annotated[list[PositiveFloat], Field(min_length=5, max_length=5)]
Multiples = Annotated[
    list[PositiveFloat], Field(min_length=2), AfterValidator(_rising), AfterValidator(_about_one)
]
