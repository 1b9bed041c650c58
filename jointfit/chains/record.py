"""The files of one finished run: made by a worker, and read back only when they are wanted."""

import io
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

from jointfit._rows import Rows
from jointfit._types import FloatArray
from jointfit.chains import getdist
from jointfit.chains.encoding import checksum, from_npz, to_npz
from jointfit.chains.folder import RunFolder
from jointfit.chains.summary import RunLog, Summary, typed
from jointfit.diagnostics.findings import diagnose
from jointfit.errors import StorageError
from jointfit.evidence.posterior import Posterior
from jointfit.likelihoods.decomposition import Decomposition, end_to_end

_SUMMARY = "result.json"
_CURVES = "curves.npz"
_POSTERIOR = "posterior.npz"
# PolyChord's layout, which anesthetic reads.
_CHAIN_ROOT = "chain"
_CHAIN = f"{_CHAIN_ROOT}_dead-birth.txt"
_NAMES = f"{_CHAIN_ROOT}.paramnames"

BAND_QUANTILES = {
    "lower_95": 0.025,
    "lower_68": 0.16,
    "median": 0.5,
    "upper_68": 0.84,
    "upper_95": 0.975,
}
_BAND_DRAWS = 400
_MOST_BAND_VALUES = 10**7  # Bounds the memory for spectra of very many channels.

_LIBRARIES = ("jointfit", "numpy", "scipy", "numba", "anesthetic", "pymultinest", "dynesty")


@dataclass(frozen=True)
class Draws(Rows):
    """Weighted points of the posterior, with a column for each parameter."""

    points: FloatArray
    log_likelihood: FloatArray
    weights: FloatArray


@dataclass(frozen=True)
class StoredCurves:
    """Many spectra lie end to end. `best` and `quantiles` hold the foreground, then components."""

    best: FloatArray
    quantiles: FloatArray
    residual_quantiles: FloatArray
    residuals: FloatArray
    sigma: FloatArray
    correlated: FloatArray | None = None  # NaN in any spectrum whose noise has no such term.
    correlated_quantiles: FloatArray | None = None


def record_files(posterior: Posterior, log: RunLog) -> dict[str, bytes]:
    """All that is kept of a run. Curves are kept too, so that opening it needs no model code."""
    joint, run, best_point = posterior.joint, posterior.run, posterior.best_point
    by_spectrum = joint.decompose(best_point)
    space, best = joint.space, end_to_end(by_spectrum.values())
    chain = io.BytesIO()
    rows = [space.transform_many(run.cube), run.log_likelihood, run.birth_contour]
    # Contours must keep their exact order. Parameters need fewer digits, and size matters.
    np.savetxt(chain, np.column_stack(rows), fmt=["%.7g"] * len(space.names) + ["%.17g"] * 2)
    pairs = zip(space.names, space.labels, strict=True)
    files = {
        _CHAIN: chain.getvalue(),
        _NAMES: "".join(f"{name} {label}\n" for name, label in pairs).encode(),
        _CURVES: to_npz(vars(_curves(posterior, by_spectrum))),
    }
    if space.free:
        files |= getdist.getdist_files(posterior, files[_NAMES])
    if posterior.has_own_draws:
        draws = Draws(posterior.points, posterior.best.log_likelihood, posterior.weights)
        files[_POSTERIOR] = to_npz(vars(draws))
    summary = Summary(
        **vars(log),
        log_evidence=posterior.log_evidence,
        log_evidence_error=posterior.best.error,
        nested_log_evidence=posterior.nested.log_evidence,
        nested_log_evidence_error=posterior.nested.error,
        kl_divergence=posterior.kl_divergence,
        names=list(space.names),
        labels=list(space.labels),
        units=list(space.units),
        periodic=list(space.periodic),
        priors=[prior.describe() for prior in space.priors],
        ordered=[list(group) for group in space.ordered],
        components=list(best.components),
        spectra={o.name: [c.name for c in o.components] for o in joint.observations},
        best_point=best_point.tolist(),
        best_log_likelihood=joint.log_likelihood(best_point),
        rms=float(np.sqrt(np.mean(best.residuals**2))),
        diagnostics=diagnose(posterior, by_spectrum),
        refinement=posterior.refinement,
        versions=_versions(),
        sha256={name: checksum(content) for name, content in files.items()},
    )
    return files | {_SUMMARY: summary.encoded()}


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def _curves(posterior: Posterior, best: Mapping[str, Decomposition]) -> StoredCurves:
    count = int(
        np.clip(
            _MOST_BAND_VALUES // sum(len(each.sigma) for each in best.values()), 20, _BAND_DRAWS
        )
    )
    generator, bands = posterior.stream.generator("foregrounds"), {}
    whole = end_to_end(best.values())
    drawn = (
        own
        for factor, points in posterior.joint.by_factor(posterior.draws(count))
        for own in zip(
            factor.split(points), factor.draw_foregrounds(points, generator), strict=True
        )
    )
    for (observation, points), foregrounds in drawn:
        components = {
            name: observation.component_curves(name, points) for name in observation.parts
        }
        residuals = observation.spectrum.temperature - sum(components.values(), foregrounds)
        correlated = np.full(residuals.shape, np.nan)
        if best[observation.name].correlated_noise is not None:
            draw = partial(observation.covariance.correlated_part, generator=generator)
            correlated = np.array(list(map(draw, residuals, points)))
        parts = (components.get(name, 0 * foregrounds) for name in whole.components)
        curves = [foregrounds, *parts, residuals, correlated]
        bands[observation.name] = np.quantile(curves, [*BAND_QUANTILES.values()], axis=1)
    quantiles = np.concatenate([bands[name] for name in best], axis=-1)
    return StoredCurves(
        np.array([whole.foreground, *whole.components.values()]),
        quantiles[:, :-2],
        quantiles[:, -2],
        whole.residuals,
        whole.sigma,
        whole.correlated_noise,
        None if whole.correlated_noise is None else quantiles[:, -1],
    )


class Record:
    """One stored run. The bulky files of a temporary folder are read at once, others on demand."""

    def __init__(self, folder: RunFolder, path: str) -> None:
        self.folder = folder
        self._path = path
        try:
            self.summary = Summary.decoded(folder.read(f"{path}/{_SUMMARY}") or b"")
            self._checksums = self.summary.sha256
        except (ValueError, KeyError, TypeError, AttributeError):
            raise self._damaged(_SUMMARY) from None
        self._held: dict[str, bytes] = {}
        if folder.temporary:
            wanted = self._checksums.keys() & {_CHAIN, _CURVES, _POSTERIOR}
            self._held = {name: self._read(name) for name in wanted}

    @property
    def chain_root(self) -> Path | None:
        return None if self.folder.temporary else self.folder.locate(self._path) / _CHAIN_ROOT

    @property
    def posterior_root(self) -> Path | None:
        is_stored = f"{getdist.ROOT}.txt" in self._checksums
        return self.chain_root.with_name(getdist.ROOT) if is_stored and self.chain_root else None

    def chain(self) -> FloatArray:
        return np.loadtxt(io.BytesIO(self._read(_CHAIN)), ndmin=2)

    @property
    def has_posterior(self) -> bool:
        return _POSTERIOR in self._checksums

    def posterior(self) -> Draws:
        return Draws(**from_npz(self._read(_POSTERIOR)))

    def curves(self) -> StoredCurves:
        stored = from_npz(self._read(_CURVES))
        unknown = np.full(stored["quantiles"][:, 0].shape, np.nan)  # Format 1 lacks these.
        return typed(StoredCurves, {"residual_quantiles": unknown} | stored)

    def verify(self) -> None:
        if not self.folder.temporary:
            for name in self._checksums:
                self._read(name)

    def _read(self, name: str) -> bytes:
        content = self._held.get(name) or self.folder.read(f"{self._path}/{name}")
        if content is None or checksum(content) != self._checksums[name]:
            raise self._damaged(name)
        return content

    def _damaged(self, name: str) -> StorageError:
        return StorageError(
            f"{self.folder.path / self._path / name} is missing or damaged, or has been replaced "
            "since it was loaded. Load the run again, or resume it to redo what is damaged."
        )
