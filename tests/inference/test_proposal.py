"""What each part of the proposal is there for."""

import numpy as np
import pytest
from scipy.stats import norm

import jointfit as jf
from jointfit.inference import proposal as proposals
from jointfit.inference.bent import BentMixture
from jointfit.inference.integrand import DeviateIntegrand
from jointfit.inference.mixture import Mixture
from jointfit.inference.peaks.climbing import Peaks
from jointfit.inference.proposal import Proposal
from jointfit.models import Gaussian
from problems import FOREGROUND, NOISE, SPECTRUM

NORMAL = jf.Normal(70, 1)


@pytest.fixture(scope="module")
def integrand():
    """Two components of one parameter each."""
    model = Gaussian(0.1, NORMAL, 4, name="a") + Gaussian(0.2, NORMAL, 3, name="b")
    return DeviateIntegrand(jf.Likelihood(SPECTRUM, FOREGROUND, model, NOISE)._joint)


def peaks(weights, means, width=0.01):
    scales = np.tile(width**2 * np.eye(2), (len(weights), 1, 1))
    return Mixture(
        np.array(weights, dtype=float), np.array(means, dtype=float), scales, np.zeros(2)
    )


def share_near(proposal, centre, radius=0.1):
    drawn = proposal.draw(100_000, np.random.default_rng(0))
    return (np.linalg.norm(drawn - centre, axis=1) < radius).mean()


def test_no_weight_is_unbounded_and_one_component_at_a_time_roams_its_prior(integrand):
    proposal = Proposal(integrand, peaks([1], [[0, 0]]))
    anywhere, one_free = np.exp(proposal.log_odds(np.array([[2.0, 2.0], [0.0, 2.0]])))
    assert anywhere < 100
    assert one_free < 1


def test_a_small_peak_gets_more_than_its_share_of_the_draws(integrand):
    assert share_near(Proposal(integrand, peaks([0.999, 0.001], [[0, 0], [1, 1]])), [1, 1]) > 0.005


def test_the_fitted_mixture_is_drawn_from_more_widely_than_it_was_fitted(integrand):
    fitted, point = peaks([1], [[0, 0]]), np.array([[0.03, 0.03]])
    assert Proposal(integrand, fitted).log_density(point) > fitted.log_density(point) + 0.1


def test_one_lucky_draw_does_not_rule_a_fit(integrand):
    proposal, rng = Proposal(integrand, peaks([1], [[0, 0]])), np.random.default_rng(0)
    points = np.vstack([0.01 * rng.standard_normal((1000, 2)), [1, 1]])
    for _ in range(3):
        proposal.adapt(points, np.append(np.ones(1000), 1e6))
    assert share_near(proposal, [0, 0]) > 0.8


def test_a_full_mixture_drops_duplicates_before_a_small_peak(integrand, monkeypatch):
    monkeypatch.setattr(proposals, "_MOST_COMPONENTS", 4)
    proposal = Proposal(integrand, peaks([1] * 5, [[0, 0]] * 4 + [[1, 1]]))
    proposal.add_peaks(Peaks(np.zeros((1, 2)), np.zeros(1), 1e4 * np.eye(2)[None], np.zeros(1)))
    points = 0.01 * np.random.default_rng(0).standard_normal((5000, 2))
    points[:250] += 1
    proposal.adapt(points, np.ones(5000))
    found = Proposal(integrand, proposal._fitted)
    assert share_near(found, [1, 1]) > 0.03


def test_bent_draws_run_on_beyond_their_points_along_one_axis_at_a_time(integrand):
    rng = np.random.default_rng(0)
    points = 0.1 * rng.standard_normal((2000, 2))
    bent = BentMixture.fitted_to(integrand, points, np.full(2000, 1 / 2000), 1, rng)
    drawn = bent.draw(100_000, rng)
    is_far = np.abs(drawn[:, 0]) > 0.4
    assert is_far.mean() > 100 * 2 * norm.sf(4)
    assert drawn[is_far, 1].std() < 1.3 * drawn[:, 1].std()  # They stay on the ridge.


def test_a_coarse_bent_mixture_is_kept_beside_a_fine_one(integrand):
    proposal, rng = Proposal(integrand, peaks([1], [[0, 0]])), np.random.default_rng(0)
    for _ in range(3):
        proposal.bend(rng.standard_normal((4000, 2)), np.full(4000, 1 / 4000), rng)
    coarse, fine = sorted(len(each.components) for each in proposal._bent)
    assert 2 * coarse < fine
