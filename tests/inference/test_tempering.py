"""The shared Metropolis moves, and tempering, against Gaussian integrals."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp, ndtr
from scipy.stats import kstest

import jointfit as jf
from jointfit.inference.allowance import Allowance
from jointfit.inference.estimate import Estimate
from jointfit.inference.integrand import DeviateIntegrand, deviates
from jointfit.inference.metropolis import Target, Walkers, sweeps
from jointfit.inference.mixture import Mixture
from jointfit.inference.peaks.hopping import PeakFinder
from jointfit.inference.proposal import Proposal
from jointfit.inference.refinement import refine
from jointfit.inference.statistics import effective_samples
from jointfit.inference.tempering import temper
from jointfit.models import Function, Gaussian, Sinusoid
from problems import FOREGROUND, FREQUENCY, NOISE, SIGMA, SPECTRUM, dip

SIZE, WIDTH = 10, 0.03


def integrand_of(model):
    return DeviateIntegrand(jf.Likelihood(SPECTRUM, FOREGROUND, model, NOISE)._joint)


def walkers_at(integrand, points):
    return Walkers(points, integrand.scores(points), np.arange(len(points), dtype=float))


def moved(integrand, target, walkers, moves=24):
    rng = np.random.default_rng(0)
    list(itertools.islice(sweeps(integrand, target, walkers, walkers, rng), moves))
    return walkers.points[np.argsort(walkers.families)]


@pytest.fixture(scope="module")
def amplitudes():
    """Ten amplitudes with normal priors, and the closed form of their evidence."""
    periods = np.linspace(3, 12, SIZE)
    model = sum(Sinusoid(jf.Normal(0, WIDTH), p, 1, name=f"w{n}") for n, p in enumerate(periods))
    columns = np.array([Sinusoid(WIDTH, p, 1).evaluate(FREQUENCY) for p in periods]).T
    given = np.column_stack([columns, SPECTRUM.temperature]) / SIGMA
    basis = np.linalg.qr(np.vander(FREQUENCY - 75, 3))[0]
    left = given - basis @ (basis.T @ given)
    design, data = left[:, :-1], left[:, -1]
    curvature, pull = design.T @ design + np.eye(SIZE), design.T @ data
    chi2 = data @ data - pull @ np.linalg.solve(curvature, pull) + np.linalg.slogdet(curvature)[1]
    known = -(chi2 + len(data) * np.log(2 * np.pi * SIGMA**2)) / 2
    return model, known, np.sqrt(np.linalg.inv(curvature).diagonal())


def from_the_prior(model, most_calls, seed):
    integrand, rng = integrand_of(model), np.random.default_rng(seed)
    proposal = Proposal(integrand, Mixture.unit(integrand.periods))
    drawn = walkers_at(integrand, proposal.draw(5000, rng))
    log_weights = drawn.scores.values + proposal.log_odds(drawn.points)
    return integrand, *temper(integrand, proposal, (drawn, log_weights), 1000, most_calls, rng)


def test_tempering_gives_the_evidence_the_posterior_and_an_error_from_its_families(amplitudes):
    model, known, deviations = amplitudes
    _, found, log_weights = from_the_prior(model, 10**7, 0)
    shares = np.bincount(found.families.astype(int)) / len(found)
    error = np.sqrt(shares @ shares)
    assert abs(logsumexp(log_weights) - np.log(5000) - known) < 3 * error < 0.5
    np.testing.assert_allclose(found.points.std(axis=0), deviations, rtol=0.1)


def test_tempering_ends_by_reweighting_if_the_calls_run_out(amplitudes):
    integrand, _, log_weights = from_the_prior(amplitudes[0], 40_000, 0)
    assert 5000 < integrand.calls <= 40_000
    assert np.ptp(log_weights) > 1


def test_a_refinement_whose_proposal_cannot_learn_is_tempered(amplitudes, monkeypatch):
    model, known, deviations = amplitudes
    for name in ("add_peaks", "adapt", "bend"):
        monkeypatch.setattr(Proposal, name, lambda *_: None)
    integrand, rng = integrand_of(model), np.random.default_rng(0)
    cubes = rng.random((500, SIZE))
    nested = Estimate(-1e4, 1.0, cubes, np.zeros(500), np.full(500, 1 / 500))
    found = refine(PeakFinder(integrand, rng), nested, 0.02, Allowance(10**6, 10**6)).estimate
    assert abs(found.log_evidence - known) < 0.5
    assert effective_samples(found.weights) > 1000
    spread = np.sqrt(np.cov(deviates(found.cubes).T, aweights=found.weights).diagonal())
    np.testing.assert_allclose(spread, deviations, rtol=0.15)


@pytest.mark.parametrize("power", [0.0, 1.0])
def test_moves_leave_their_target_as_it_is(power):
    unseen = Gaussian((0, 1), jf.Normal(500, 1), 1) + Sinusoid(0, (2, 9))  # It has no effect.
    integrand = integrand_of(unseen)
    start = integrand.draw_prior(4000, np.random.default_rng(1))
    points = moved(
        integrand, Target(integrand.log_prior, power), walkers_at(integrand, start.copy())
    )
    assert (points != start).all(axis=1).mean() > 0.99
    assert min(kstest(own, "uniform").pvalue for own in integrand.to_cube(points).T) > 1e-4


def test_a_delayed_factor_shapes_the_target_and_is_spared_the_moves_that_are_refused():
    unseen = Gaussian(1, jf.Normal(500, 1), 1, name="unseen")
    integrand, asked = integrand_of(unseen + Gaussian((0, 1), 75, 4)), []

    def tilt(points):
        asked.append(len(points))
        return points[:, 0]

    start = integrand.draw_prior(4000, np.random.default_rng(1))
    target = Target(integrand.log_prior, 1, log_delayed=tilt)
    points = moved(integrand, target, walkers_at(integrand, start), 300)
    assert kstest(points[:, 0] - 1, "norm").pvalue > 1e-4
    assert sum(asked) < 0.9 * integrand.calls


def test_steps_run_along_a_degeneracy_that_is_straight_in_the_parameters():
    def curve(frequency, a, b):
        return (0.12 + 1e4 * (a + b - 0.6)) * dip(frequency)

    integrand = integrand_of(Function(curve, a=(0, 1), b=(0, 1), vectorised=True))
    a = np.random.default_rng(0).uniform(0, 0.6, 1000)
    walkers = walkers_at(integrand, deviates(np.column_stack([a, 0.6 - a])))
    points = moved(integrand, Target(integrand.log_prior, 1), walkers)
    assert np.median(np.abs(ndtr(points[:, 0]) - a)) > 0.1
    assert kstest(ndtr(points[:, 0]) / 0.6, "uniform").pvalue > 1e-4


def test_one_component_is_redrawn_to_reach_a_peak_that_no_walker_holds():
    def either(frequency, a):
        return np.where(np.abs(a - 0.5) > 0.4, 0.12, 0) * dip(frequency)

    integrand = integrand_of(Function(either, a=(0, 1), vectorised=True))
    start = deviates(np.random.default_rng(0).uniform(0, 0.1, (1000, 1)))
    points = moved(integrand, Target(integrand.log_prior, 1), walkers_at(integrand, start), 60)
    assert (points > 0).mean() > 0.2
