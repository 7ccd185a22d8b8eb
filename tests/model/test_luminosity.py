import numpy as np
import pytest

from dustline.errors import InputError
from dustline.model.priors.luminosity import load_luminosity_function


def test_the_shipped_function_is_a_density_over_the_templates():
    function, mr = load_luminosity_function(), np.linspace(-5, 25, 30001)
    assert np.trapezoid(function(mr), mr) == pytest.approx(1, abs=1e-3)
    assert (function(mr[(mr >= -1) & (mr <= 16)]) > 0).all()
    assert not function(mr[(mr < -1.01) | (mr > 16.51)]).any()


def test_it_has_the_shape_of_the_authors_for_giants_and_bright_dwarfs(data_dir):
    functions = load_luminosity_function(), load_luminosity_function(data_dir / "models/PSMrLF.dat")
    ours, theirs = (f(np.arange(0, 6, 0.01)).reshape(6, -1).sum(axis=1) for f in functions)
    np.testing.assert_allclose(ours / ours.sum(), theirs / theirs.sum(), rtol=0.1)


def test_a_table_is_sorted_normalised_and_interpolated(tmp_path):
    (tmp_path / "lf.txt").write_text("# Mr N\n4 0\n0 0\n2 30\n")
    function = load_luminosity_function(tmp_path / "lf.txt")
    np.testing.assert_allclose(function(np.array([-1, 1, 2, 5])), [0, 0.25, 0.5, 0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 1", "1 rows"),
        ("1 1 1\n2 1 1", "3 columns"),
        ("1 1\n1 2", "repeats"),
        ("1 1\n2 -1", "negative"),
        ("1 0\n2 0", "positive"),
    ],
)
def test_a_malformed_table_is_refused(tmp_path, text, cause):
    (tmp_path / "lf.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_luminosity_function(tmp_path / "lf.txt")
