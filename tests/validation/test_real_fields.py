"""The smaller of the real fields that `./run validation` judges."""

import pytest

from dustline.settings import load_settings
from validation import real_fields

MISSED = pytest.mark.xfail(strict=True, reason="a known miss: see docs/validation.md")


@pytest.fixture(scope="module")
def found(data_dir):
    narrow = data_dir / "clusters/NGC_2477.csv", data_dir / "fields/gaia_ophiuchus.vot"
    field = real_fields.gaia_field(data_dir / "fields/gaia_ber73.dat", load_settings())
    return field | real_fields.narrow_lists(*narrow, load_settings())


@pytest.mark.parametrize(
    "quantity",
    [
        pytest.param(x, marks=[MISSED] * (x in ("shift_by_parallax_cut", "shift_by_colour_cut")))
        for x in real_fields.AIMS
    ],
)
@pytest.mark.long
def test_real_fields(found, quantity):
    low, high = real_fields.AIMS[quantity]
    assert low <= found[quantity] <= high
