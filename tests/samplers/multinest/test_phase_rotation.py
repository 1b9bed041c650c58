import numpy as np
import pytest

from jointfit.samplers.multinest.run import _turn_away_from_the_edges
from jointfit.samplers.seeds import Stream


def test_a_peak_across_the_ends_of_a_phase_axis_is_turned_to_the_middle():
    def target(cube):
        return np.cos(2 * np.pi * cube[1])

    target.dimensions, target.periodic = 2, (False, True)
    turn = _turn_away_from_the_edges(target, Stream(1, "ripple", 1))
    assert turn[0] == 0
    assert target(turn + 0.5) == pytest.approx(1, abs=1e-3)
