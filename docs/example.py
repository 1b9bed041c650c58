"""Draws example.png, the README's picture of its first run."""

from pathlib import Path

from matplotlib.figure import Figure

import jointfit as jf

DOCS = Path(__file__).parent

job = jf.read_job(DOCS.parent / "likelihoods/mock.yaml", DOCS.parent / "models/mock.yaml")
comparison = jf.compare(job.spectrum, job.foreground, job.sets, job.noise, sampler="batch", seed=1)

figure = Figure(figsize=(12, 3.4), layout="constrained")
left, right = figure.subplots(1, 2, width_ratios=[1, 1])
jf.plots.evidence_ladder(comparison, ax=left)
jf.plots.joint_fit(comparison[comparison.table.index[0]], panels=["components"], axes=right)
figure.savefig(DOCS / "example.png", dpi=110)
