import functools
from dataclasses import fields

import numpy as np
import pytest
from astropy.table import Table

from dustline.catalogs.read import read_catalog
from dustline.model.surveys.survey import load_survey
from dustline.settings import load_settings


@functools.cache
def _setup(survey, settings):
    settings = load_settings(changes={"survey": survey, "error_floor": 0, **dict(settings)})
    return load_survey(settings), settings


@pytest.fixture(scope="session")
def setup():
    """The survey and settings to read with, by default with no error floor."""
    return lambda survey="ps1", **settings: _setup(survey, tuple(settings.items()))


@pytest.fixture(scope="session")
def read(setup):
    return lambda source, *args, **settings: read_catalog(source, *setup(*args, **settings))


@pytest.fixture
def stars():
    """Twelve invented stars as a plain catalogue."""
    k = np.arange(12)
    table = Table({"id": 10**17 + 1 + k, "l": 90 + k / 8, "b": -10.5 + k / 8})
    for n, band in enumerate("grizy"):
        table[band] = (19.125 - n / 4 - k / 8).round(3)
        table[f"{band}_err"] = (0.03 - k / 1000 - n / 1000).round(3)
    return table


@pytest.fixture(scope="session")
def assert_same():
    def check(actual, expected, rtol=0.0):
        for field in fields(expected):
            a, b = getattr(actual, field.name), getattr(expected, field.name)
            if b.dtype.kind == "f":
                np.testing.assert_allclose(a, b, rtol=rtol, err_msg=field.name)
            else:
                assert a.tolist() == b.tolist(), field.name

    return check
