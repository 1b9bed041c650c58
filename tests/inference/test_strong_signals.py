"""Narrow peaks on thin, bent ridges, and what is said when the calls run out on one."""

import json

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

import jointfit as jf
import problems
from jointfit.chains.folder import CheckpointFile
from jointfit.inference.allowance import Allowance
from jointfit.inference.bent import BentMixture
from jointfit.inference.estimate import Estimate
from jointfit.inference.importance import Round, Weighted
from jointfit.inference.integrand import DeviateIntegrand, deviates
from jointfit.inference.peaks.hopping import _PATTERN, PeakFinder, _gain_from_pattern
from jointfit.inference.peaks.leaps import leaps
from jointfit.inference.refinement import _Refiner, refine
from jointfit.inference.ridges import trace_ridges
from jointfit.inference.statistics import effective_samples
from jointfit.inference.verdict import doubts, reconcile
from jointfit.likelihoods.scores import Scores
from jointfit.models import FlattenedGaussian, Function, Gaussian, Sinusoid
from jointfit.samplers.batch import Settings, run_batch
from jointfit.samplers.weighing import weigh
from problems import FOREGROUND, NOISE, SPECTRUM, dip

RIPPLE = np.sin(problems.FREQUENCY)


def joint_of(model):
    return jf.Likelihood(SPECTRUM, FOREGROUND, model, NOISE)._joint


def test_a_bent_mixture_draws_from_its_own_density_and_follows_a_parabola():
    integrand = DeviateIntegrand(
        joint_of(Sinusoid((0, 1), (2, 9)) + Gaussian(jf.Normal(0, 1), 70, 3))
    )
    rng = np.random.default_rng(0)

    def log_target(points):
        across = points[:, 1] - 0.3 * points[:, 3] ** 2
        squares = points[:, 0] ** 2 + (across / 1e-3) ** 2 + (points[:, 2] / 0.2) ** 2
        return -(squares + points[:, 3] ** 2) / 2 - np.log(1e-3 * 0.2 * (2 * np.pi) ** 2)

    points = rng.standard_normal((3000, 4)) * [1, 1e-3, 0.2, 1]
    points[:, 1] += 0.3 * points[:, 3] ** 2
    mixture = BentMixture.fitted_to(integrand, points, np.full(3000, 1 / 3000), 2, rng)
    drawn = mixture.draw(40_000, rng)
    weights = np.exp(log_target(drawn) - mixture.log_density(drawn))
    assert weights.sum() / 40_000 == pytest.approx(1, abs=0.03)
    assert effective_samples(weights) > 4000


def test_a_thin_curved_ridge_has_the_evidence_of_quadrature():
    """The data fix a × b² and a + c to a few parts in ten thousand, and nothing else."""

    def curve(frequency, a, b, c):
        return 30 * (a * b**2 - 0.2) * dip(frequency) + 30 * (a + c - 1) * np.sin(frequency)

    model = Function(curve, a=(0, 1), b=(0, 1), c=(0, 1), vectorised=True)
    likelihood = jf.Likelihood(SPECTRUM, FOREGROUND, model, NOISE)
    result = jf.sample(likelihood, **problems.QUICK, sampler="batch")

    # With p = a b² and s = a + c, the prior's density is ∫ da / 2√(a p) = (1 − √p) / √p.
    p, s = np.meshgrid(problems.midpoints(0.2, 0.208, 80), problems.midpoints(0.998, 1.002, 80))
    signals = 30 * (np.outer(p - 0.2, dip(problems.FREQUENCY)) + np.outer(s - 1, RIPPLE))
    density = (np.sqrt(np.minimum(s, 1)) - np.sqrt(p)) / np.sqrt(p)
    expected = logsumexp(problems.log_likelihood(signals), b=density.ravel() * 1e-4 * 5e-5)
    assert abs(result.log_evidence - expected) < 3 * result.log_evidence_error < 0.06
    assert result.is_converged


@pytest.fixture(scope="module")
def deep():
    shapes = {"a": (2, 58, 8.5, 19), "b": (3.5, 73, 27, 5.4), "c": (1.5, 58, 6.8, 16)}
    truth = sum(FlattenedGaussian(*values, name=name) for name, values in shapes.items())
    model = sum(FlattenedGaussian((0, 5), (55, 95), (5, 40), (0, 20), name=name) for name in shapes)
    spectrum = jf.simulate(np.linspace(50, 100, 128), truth, noise=0.002, seed=1)
    return spectrum, jf.EdgesPolynomial(5), {"deep": model}, jf.WhiteNoise(jf.LogUniform(1e-4, 1))


@pytest.mark.slow
def test_three_deep_troughs_have_their_known_evidence(deep):
    result = jf.compare(*deep, **problems.QUICK, sampler="batch")["deep"]
    assert problems.agrees(result, 543.29)
    assert any("`samples` is wrong" in text for text in result.warnings)


@pytest.mark.parametrize("seed", range(8))
def test_one_trough_that_stands_in_for_two_is_split(deep, seed):
    spectrum, foreground, sets, noise = deep
    likelihood = jf.Likelihood(spectrum, foreground, sets["deep"], noise)
    integrand = DeviateIntegrand(likelihood._joint)
    finder = PeakFinder(integrand, np.random.default_rng(seed))
    merged = [3.62, 58, 7.74, 10.07, 0.22, 61.54, 6.98, 0.09, 3.52, 73.44, 26.11, 5.02]
    shares = [prior.cdf(value) for prior, value in zip(likelihood.priors, merged, strict=False)]
    finder.climb(deviates(np.array([shares])))
    wrong, cube = finder.highest, integrand.to_cube(finder.peaks.points)
    # Its misfit is a short burst that swings too fast for next neighbours to share it.
    assert _gain_from_pattern(integrand.joint.misfits(cube).residuals[0]) > _PATTERN
    finder.hop(40_000)  # One wave.
    assert finder.highest > wrong + 80


def test_a_broad_peak_is_doubted_only_if_it_leaves_a_pattern():
    model = Gaussian((0, 5), (45, 110), (1, 20)) + Sinusoid((0, 1), (2, 30))
    for height, is_doubtful in ((0.0, False), (0.1, True)):
        truth = Sinusoid(height, 1.3, 0)  # Its period is outside the prior.
        spectrum = jf.simulate(np.linspace(50, 100, 128), truth, noise=0.05, seed=2)
        joint = jf.Likelihood(spectrum, jf.EdgesPolynomial(6), model, NOISE)._joint
        finder = PeakFinder(DeviateIntegrand(joint), rng := np.random.default_rng(0))
        finder.climb(finder.integrand.draw_prior(10, rng))
        assert not finder.is_sharp
        assert finder.is_doubtful == is_doubtful


def test_a_refinement_that_runs_out_of_calls_has_not_converged(deep):
    joint = jf.Likelihood(*deep[:2], deep[2]["deep"], deep[3])._joint
    rng = np.random.default_rng(0)
    nested = weigh(run_batch(DeviateIntegrand(joint), Settings(live_points=30), rng))
    finder = PeakFinder(DeviateIntegrand(joint), rng)
    best, verdict = reconcile(nested, refine(finder, nested, 0.02, Allowance(9000, 9000)), 0.02)
    assert not verdict.is_converged
    assert best.error > 0.1
    assert "posterior may be incomplete" in doubts(verdict)["unconverged"]


@pytest.mark.parametrize(
    ("values", "errors"), [([10.0, 10.2, 9.9], [0.3, 0.3, 0.3]), ([10.0, 14.0, 10.0], [0.01] * 3)]
)
def test_repeats_that_fall_short_do_not_gain_a_small_error(tmp_path, values, errors):
    problems.compare({"trough": problems.TROUGH}, output=tmp_path, repeats=3, sampler="batch")
    for file, value, error in zip(
        sorted(tmp_path.glob("sets/*/*/result.json")), values, errors, strict=True
    ):
        stored, own = (
            json.loads(file.read_text()),
            {"log_evidence": value, "log_evidence_error": error},
        )
        file.write_text(json.dumps(stored | own | {"refinement": stored["refinement"] | own}))
    comparison = jf.load(tmp_path)

    assert comparison["trough"].log_evidence == pytest.approx(logsumexp(values) - np.log(3))
    assert comparison["trough"].log_evidence_error >= 0.3
    assert "ln Z is a lower bound" in repr(comparison).splitlines()[1]
    assert "posterior may be incomplete" in " ".join(comparison.warnings)


def test_precision_buys_calls_and_a_plain_function_is_not_surprised():
    plain, vectorised = (
        joint_of(Function(lambda nu, a: a * dip(nu), a=(0, 1), vectorised=each))
        for each in (False, True)
    )
    assert Allowance.of(plain, 0.02, 5000) == Allowance(5000, 15_000)
    assert Allowance.of(plain, 0.01, 5000).stage == 20_000
    assert Allowance.of(plain, 0.02, 600_000).total == 10**6
    assert Allowance.of(vectorised, 0.02, 5000) == Allowance.of(
        joint_of(problems.TROUGH), 0.02, 5000
    )


ROUGH = {
    "veto": lambda a, b: np.where(a + b > 0.3, 1e9, a + b),
    "huge veto": lambda a, b: np.where(a + b > 0.12, 1e100, a + b),
    "stairs": lambda a, b: np.round(a + b, 2),
    "degenerate": lambda a, b: 0.12 + 1e7 * (a - b),
}


@pytest.mark.parametrize("name", ROUGH)
def test_cliffs_and_exact_degeneracies_do_not_upset_the_climbs(name):
    model = Function(
        lambda nu, a, b: ROUGH[name](a, b) * dip(nu), a=(0, 0.3), b=(0, 0.3), vectorised=True
    )
    likelihood = jf.Likelihood(SPECTRUM, FOREGROUND, model, NOISE)
    rng, joint = np.random.default_rng(0), likelihood._joint
    nested = weigh(run_batch(DeviateIntegrand(joint), Settings(live_points=60), rng))
    finder = PeakFinder(DeviateIntegrand(joint), rng)
    found = refine(finder, nested, 0.05, Allowance(100_000, 300_000)).estimate

    if name == "degenerate":  # Then a − b is uniform over the depths that matter.
        depths, densities = problems.midpoints(0, 0.3), np.full(4000, 1e-7 / 0.3)
    else:
        sums = problems.midpoints(0, 0.3)
        depths, densities = np.minimum(ROUGH[name](sums, 0), 1), sums / 0.3**2
    terms = problems.log_likelihood(np.outer(depths, dip(problems.FREQUENCY)))
    expected = logsumexp(terms, b=densities * 0.3 / 4000)
    assert found.log_evidence == pytest.approx(expected, abs=0.1)
    assert likelihood.best_fit(starts=3).log_likelihood > terms.max() - 0.6


@pytest.mark.slow
def test_a_run_that_resumes_on_a_ridge_is_exactly_the_unbroken_one(deep, monkeypatch):
    def run():
        options = {"sampler": "batch", "precision": 0.2, "checkpoint_seconds": 1}
        return jf.compare(*deep, **problems.QUICK, **options)["deep"]

    saved = []
    monkeypatch.setattr(CheckpointFile, "save", lambda self, content: saved.append(content))
    unbroken = run()
    monkeypatch.setattr(CheckpointFile, "load", lambda self: saved[-1])
    resumed = run()
    assert resumed.runs.history[1] == "continues from its checkpoint"
    assert resumed._stored.summary.sha256 == unbroken._stored.summary.sha256


def valley(strength=30):
    """The data fix b − a², and the prior the rest."""

    def curve(frequency, a, b):
        return (0.12 + strength * (b - a**2)) * dip(frequency)

    model = Function(curve, a=jf.Normal(0, 1), b=jf.Normal(0, 10), vectorised=True)
    return PeakFinder(DeviateIntegrand(joint_of(model)), np.random.default_rng(0))


def test_a_climb_follows_a_curved_valley_to_its_top():
    found = valley().climb(np.array([[2.0, 0.4]]))
    assert abs(found.points[0, 0]) < 0.3


def test_refits_run_to_both_ends_of_a_ridge_from_its_middle():
    finder = valley()
    finder.climb(np.zeros((1, 2)))
    kept = Weighted(np.full((50, 2), 1e-6), Scores(np.zeros(50)), np.ones(50))
    along = trace_ridges(finder, [Round(kept, 0.0, 50, np.ones(50))], 10**6)[:, 0]
    assert along.std() == pytest.approx(0.95, abs=0.1)
    assert (np.abs(along) < 0.1).mean() < 0.12  # Few stay where they started.


def test_a_peak_against_a_bound_has_the_width_of_its_posterior():
    finder = PeakFinder(
        DeviateIntegrand(joint_of(Gaussian((0, 0.01), 75, 4))), np.random.default_rng(0)
    )
    found = finder.climb(np.zeros((1, 1)))
    assert found.log_masses[0] == pytest.approx(
        problems.log_evidence(problems.midpoints(0, 0.01)), abs=0.1
    )


def test_a_sharp_peak_that_leaves_a_pattern_is_searched_from_for_longer():
    def calls(unmodelled):
        truth = Gaussian(3, 75, 4) + Sinusoid(0.5, 9, 1) + Sinusoid(unmodelled, 1.3, 0, name="u")
        spectrum = jf.simulate(np.linspace(50, 100, 128), truth, noise=0.002, seed=2)
        model = Gaussian((0, 5), (70, 80), (1, 20)) + Sinusoid((0, 1), (8, 10))
        joint = jf.Likelihood(spectrum, jf.EdgesPolynomial(6), model, jf.WhiteNoise(0.002))._joint
        finder = PeakFinder(DeviateIntegrand(joint), rng := np.random.default_rng(0))
        finder.climb(finder.integrand.draw_prior(10, rng))
        assert finder.hop(10**6)
        return finder.integrand.calls

    assert calls(0.004) > 2 * calls(0)


def test_leaps_favour_short_periods_and_the_ends_of_priors():
    integrand = DeviateIntegrand(joint_of(Sinusoid((0, 1), (2, 200))))
    tried = leaps(integrand, np.zeros((20_000, 3)), np.random.default_rng(0))
    amplitudes, periods = integrand.to_cube(tried[tried[:, 0] != 0])[:, :2].T
    assert (amplitudes < 0.001).mean() > 0.005
    assert (periods < 0.01).mean() > 0.2


def test_leaps_exchange_two_components_whose_priors_overlap():
    integrand = DeviateIntegrand(
        joint_of(Sinusoid(1, (2, 50), 0, name="a") + Sinusoid(1, (2, 20), 0, name="b"))
    )
    start = integrand.from_cube(np.tile([7 / 48, 1 / 18], (200, 1)))  # Periods of 9 and 3.
    cubes = integrand.to_cube(leaps(integrand, start, np.random.default_rng(0)))
    assert np.isclose(cubes, [1 / 48, 7 / 18]).all(axis=1).any()


def run_through(cubes):
    """A nested run that saw only these points, and claims nothing."""
    count = len(cubes)
    return Estimate(-1e9, 1.0, cubes, np.zeros(count), np.full(count, 1 / count))


def test_the_proposal_bends_along_a_ridge_of_which_the_nested_run_held_one_spot():
    finder = valley(100)
    spot = 0.5 + 1e-5 * finder.generator.standard_normal((200, 2))
    found = refine(finder, run_through(spot), 0.02, Allowance(200_000, 300_000)).estimate
    depths, a = problems.midpoints(0, 0.3), problems.midpoints(-6, 6)
    density = norm.pdf(a) @ norm.pdf(a**2, scale=10) * (12 / 4000) / 100
    known = problems.log_evidence(depths) + np.log(0.3 * density)
    assert abs(found.log_evidence - known) < 3 * found.error < 0.06


def test_a_scan_follows_a_ridge_past_the_point_where_twins_swap_their_names():
    """The broad trough's centre may lie on either side of the narrow one's. The run saw one."""
    shapes = {"a": (2, 74.99, 9, 3), "b": (1, 75, 3, 5)}
    truth = sum(FlattenedGaussian(*values, name=name) for name, values in shapes.items())
    spectrum = jf.Spectrum(problems.FREQUENCY, truth.evaluate(problems.FREQUENCY))
    model = sum(FlattenedGaussian((0, 5), (55, 95), (1, 40), (0, 20), name=name) for name in shapes)
    likelihood = jf.Likelihood(spectrum, jf.NoForeground(), model, jf.WhiteNoise(0.02))
    integrand, rng = DeviateIntegrand(likelihood._joint), np.random.default_rng(0)
    values = zip(likelihood.priors, np.ravel([*shapes.values()]), strict=True)
    spot = deviates(np.array([prior.cdf(value) for prior, value in values]))
    seen = spot + 1e-3 * rng.standard_normal((400, 8))
    nested = run_through(integrand.to_cube(seen[seen[:, 1] < seen[:, 5]]))

    refiner = _Refiner(PeakFinder(integrand, rng), nested, Allowance(10**6, 10**6))
    scan = refiner._scan(refiner._draw().kept)
    good = scan.points[scan.values > integrand.scores(spot[None]).values - 10]
    assert np.count_nonzero(good[:, 6] > good[:, 2]) > 100  # The second is now the broad one.


def test_a_search_covers_the_points_that_were_covered_worst_as_well_as_their_peak():
    finder = valley()
    spot = 0.5 + 1e-5 * finder.generator.standard_normal((200, 2))
    refiner = _Refiner(finder, run_through(spot), Allowance(10**6, 10**6))
    slope = np.tile([2.0, 0.4], (10, 1))
    before = refiner._log_weights(
        scan := Weighted(slope, finder.integrand.scores(slope), np.ones(10))
    )
    refiner._search(scan)
    assert (refiner._log_weights(scan) < before - 3).all()


def test_rounds_from_before_a_far_higher_peak_no_longer_count():
    def late(frequency, a):
        return np.where(integrand.calls > 40_000, a, 0.01 * a) * dip(frequency)

    integrand = DeviateIntegrand(joint_of(Function(late, a=(0, 0.3), vectorised=True)))
    finder = PeakFinder(integrand, np.random.default_rng(0))
    prior = run_through(finder.generator.random((200, 1)))
    found = refine(finder, prior, 1e-4, Allowance(40_000, 62_000)).estimate
    assert found.log_evidence == pytest.approx(problems.TROUGH_EVIDENCE, abs=0.1)
