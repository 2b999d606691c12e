"""The other equations are checked by their doctests, and together in tests/workflows."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ers_pipeline.stages.equations import total_standard_error_t


@given(st.lists(st.floats(0, 500), max_size=40), st.floats(0, 1))
def test_equation_23_is_the_double_sum_over_pixel_pairs(errors, correlation):
    variance = sum(
        one * other * (1 if i == j else correlation)
        for i, one in enumerate(errors)
        for j, other in enumerate(errors)
    )

    found = total_standard_error_t(sum(errors), sum(error**2 for error in errors), correlation)

    assert found == pytest.approx(math.sqrt(variance), rel=1e-12, abs=1e-12)
