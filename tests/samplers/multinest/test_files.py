import numpy as np
import pytest

from jointfit.samplers.multinest.files import read_run, read_table
from jointfit.samplers.options import Settings
from jointfit.workers.events import RetryableError


def test_exponents_that_lost_their_e_are_read(tmp_path):
    (tmp_path / "table").write_text("  0.5-310  -0.25+101  0.1E+001  1\n")
    assert read_table(tmp_path / "table", 3).tolist() == [[0.5e-310, -0.25e101, 1.0]]


def write_run(folder, dead, live):
    """Rows are (cube, draw, log-likelihood)."""
    np.savetxt(folder / "ev.dat", dead)
    np.savetxt(folder / "phys_live.points", live)
    (folder / "resume.dat").write_text(f"F\n{len(dead) + len(live)} 0 1 {len(live)}\n")


def test_births_follow_the_order_of_the_draws(tmp_path):
    write_run(tmp_path, [[0.1, 1, -9], [0.2, 0, -5]], [[0.3, 7, -1], [0.4, 4, -1.00001]])
    run = read_run(tmp_path, 1, Settings(live_points=2), calls=8)
    assert run.birth_contour.tolist() == [-np.inf, -np.inf, -9, -5]


def test_a_run_that_stopped_early_is_refused(tmp_path):
    write_run(tmp_path, [[0.1, 1, -9]], [[0.3, 0, -5], [0.4, 4, 20]])
    with pytest.raises(RetryableError, match="before the evidence had converged"):
        read_run(tmp_path, 1, Settings(live_points=2), calls=8)


def test_output_cut_short_is_refused(tmp_path):
    write_run(tmp_path, [[0.1, 1, -9], [0.2, 0, -5]], [[0.3, 7, -1], [0.4, 4, -1]])
    np.savetxt(tmp_path / "ev.dat", [[0.1, 1, -9]])
    with pytest.raises(RetryableError, match="incomplete"):
        read_run(tmp_path, 1, Settings(live_points=2), calls=8)
