import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from lspia_addon.arrays import unit


@given(st.integers(-320, 100))
@example(-180)
def test_no_unit_vector_is_longer_than_one(power):
    length = np.linalg.norm(unit(np.array([1.0, -2.0, 3.0]) * 10.0**power))
    assert length <= 1 + 1e-12
    assert power < -130 or length == pytest.approx(1)
