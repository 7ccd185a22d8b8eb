import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dustline.stars.modes import modes


@given(st.floats(5, 10), st.floats(2.5, 8), st.floats(0.05, 0.45), st.booleans())
def test_two_far_peaks_give_the_lesser_ones_mass(near, gap, share, near_is_main):
    mass = np.array([1 - share, share])[:: 1 if near_is_main else -1].copy()
    other, main, second = modes(np.array([near, near + gap]), mass, 0.01)
    assert other == pytest.approx(share) and (mass[main], mass[second]) == (1 - share, share)


@given(st.floats(5, 15), st.floats(0.05, 0.95))
def test_a_star_and_its_double_are_one_mode(mu, share):
    other, main, second = modes(np.array([mu, mu + 0.75]), np.array([share, 1 - share]), 0.01)
    assert other == 0 and main == second
