"""The files of one finished run: made by a worker, and read back only when they are wanted."""

import io
import json
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

import numpy as np

from jointfit._types import Description, FloatArray
from jointfit.chains.encoding import checksum, from_npz, to_json, to_npz
from jointfit.chains.folder import RunFolder
from jointfit.errors import StorageError
from jointfit.evidence.diagnostics import diagnose
from jointfit.evidence.posterior import Posterior
from jointfit.likelihoods import Decomposition
from jointfit.likelihoods.spectra import ALONE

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


def record_files(posterior: Posterior, account: Description) -> dict[str, bytes]:
    """All that is kept of a run. Curves are kept too, so that opening it needs no model code."""
    likelihood, run, best_point = posterior.likelihood, posterior.run, posterior.best_point
    best = likelihood._end_to_end(best_point)
    chain = io.BytesIO()
    rows = [likelihood.prior_transform(run.cube), run.log_likelihood, run.birth_contour]
    # Contours must keep their exact order. Parameters need fewer digits, and size matters.
    np.savetxt(chain, np.column_stack(rows), fmt=["%.7g"] * len(likelihood.names) + ["%.17g"] * 2)
    pairs = zip(likelihood.names, likelihood.labels, strict=True)
    files = {
        _CHAIN: chain.getvalue(),
        _NAMES: "".join(f"{name} {label}\n" for name, label in pairs).encode(),
        _CURVES: to_npz(_curves(posterior, best)),
    }
    if posterior.has_own_draws:
        draws = {"points": posterior.points, "log_likelihood": posterior.best.log_likelihood}
        files[_POSTERIOR] = to_npz(draws | {"weights": posterior.weights})
    summary = {
        "log_evidence": posterior.log_evidence,
        "log_evidence_error": posterior.best.error,
        "nested_log_evidence": posterior.nested.log_evidence,
        "nested_log_evidence_error": posterior.nested.error,
        "kl_divergence": posterior.kl_divergence,
        "names": likelihood.names,
        "labels": likelihood.labels,
        "units": likelihood.units,
        "periodic": likelihood.periodic,
        "priors": [prior.describe() for prior in likelihood.priors],
        "ordered": likelihood.ordered,
        "components": list(best.components),
        "spectra": {
            o.name: [c.name for c in o.components] for o in likelihood._observations.values()
        },
        "best_point": best_point.tolist(),
        "best_log_likelihood": likelihood(best_point),
        "rms": float(np.sqrt(np.mean(best.residuals**2))),
        "diagnostics": diagnose(posterior, best.whitened_residuals),
        **account,
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in _LIBRARIES},
        "sha256": {name: checksum(content) for name, content in files.items()},
    }
    return files | {_SUMMARY: to_json(summary)}


def _curves(posterior: Posterior, best: Decomposition) -> dict[str, FloatArray]:
    """Many spectra lie end to end."""
    count = int(np.clip(_MOST_BAND_VALUES // len(best.residuals), 20, _BAND_DRAWS))
    generator, bands = posterior.stream.generator("foregrounds"), []
    for observation, points in posterior.likelihood._split(posterior.draws(count)):
        foregrounds, components = observation.draw_curves(points, generator)
        residuals = observation.spectrum.temperature - sum(components.values(), foregrounds)
        parts = (components.get(name, 0 * foregrounds) for name in best.components)
        bands.append(
            np.quantile([foregrounds, *parts, residuals], [*BAND_QUANTILES.values()], axis=1)
        )
    quantiles = np.concatenate(bands, axis=-1)
    return {
        "best": np.array([best.foreground, *best.components.values()]),
        "quantiles": quantiles[:, :-1],
        "residual_quantiles": quantiles[:, -1],
        "residuals": best.residuals,
        "sigma": best.sigma,
    }


class Record:
    """One stored run. The bulky files of a temporary folder are read at once, others on demand."""

    def __init__(self, folder: RunFolder, path: str) -> None:
        self._folder = folder
        self._path = path
        try:
            self.summary: Description = json.loads(folder.read(f"{path}/{_SUMMARY}") or b"")
            self._checksums: Mapping[str, str] = self.summary["sha256"]
            for key in ("log_evidence", "log_evidence_error"):  # Format 1 has no refinement.
                self.summary.setdefault(f"nested_{key}", self.summary[key])
            self.summary.setdefault("refinement", None)
            self.summary.setdefault("spectra", {ALONE: self.summary["components"]})
        except (ValueError, KeyError, TypeError):
            raise self._damaged(_SUMMARY) from None
        self._held: dict[str, bytes] = {}
        if folder.temporary:
            self._held = {name: self._read(name) for name in self._checksums if name != _NAMES}

    @property
    def chain_root(self) -> Path | None:
        return None if self._folder.temporary else self._folder.locate(self._path) / _CHAIN_ROOT

    def chain(self) -> FloatArray:
        return np.loadtxt(io.BytesIO(self._read(_CHAIN)), ndmin=2)

    @property
    def is_refined(self) -> bool:
        return bool(self.summary["refinement"] and self.summary["refinement"]["is_used"])

    @property
    def has_posterior(self) -> bool:
        return _POSTERIOR in self._checksums

    def posterior(self) -> dict[str, FloatArray]:
        """If it has one: `points`, and their `log_likelihood` and `weights`."""
        return from_npz(self._read(_POSTERIOR))

    def curves(self) -> dict[str, FloatArray]:
        return from_npz(self._read(_CURVES))

    def verify(self) -> None:
        if not self._folder.temporary:
            for name in self._checksums:
                self._read(name)

    def _read(self, name: str) -> bytes:
        content = self._held.get(name) or self._folder.read(f"{self._path}/{name}")
        if content is None or checksum(content) != self._checksums[name]:
            raise self._damaged(name)
        return content

    def _damaged(self, name: str) -> StorageError:
        return StorageError(
            f"{self._folder.path / self._path / name} is missing or damaged, or has been replaced "
            "since it was loaded. Load the run again, or resume it to redo what is damaged."
        )
