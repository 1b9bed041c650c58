from types import SimpleNamespace

import numpy as np

from jointfit.likelihoods.scores import Scores
from jointfit.samplers.ledger import Ledger

POINTS = np.random.default_rng(0).random((1000, 2))


def run(points, saved):
    """The scores, how many points were really scored, and the monitor."""
    scored, joint = [], SimpleNamespace(forget=lambda: None, is_fast=False)
    monitor = SimpleNamespace(ranks=1, calls=0, saved=saved, checkpoint_due=True, said=[], files={})
    monitor.save_checkpoint, monitor.notice = monitor.files.update, monitor.said.append

    def score(cubes):
        scored.extend(cubes)
        return Scores(2 * cubes)

    return (
        Ledger("stage", joint, monitor).recording(score, Scores)(points).values,
        len(scored),
        monitor,
    )


def test_a_resumed_run_repeats_no_saved_call():
    scores, count, _ = run(POINTS, run(POINTS, {})[2].files)
    np.testing.assert_array_equal(scores, 2 * POINTS)
    assert count == 1000 % 256


def test_saved_answers_are_never_given_to_other_points():
    moved = POINTS.copy()
    moved[300, 0] += 1e-5
    scores, count, monitor = run(moved, run(POINTS, {})[2].files)
    np.testing.assert_array_equal(scores, 2 * moved)
    assert count == 1000 - 256
    assert len(monitor.said) == 1
