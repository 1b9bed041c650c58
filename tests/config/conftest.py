import sys

import pytest

from jointfit.config import read_job

LIKELIHOOD = """\
spectrum:
  simulate: {seed: 1}
foreground:
  terms: 5
noise:
  sigma: {log_uniform: [1e-3, 1e-1]}
"""
MODELS = """\
components:
  trough:
    kind: gaussian
    amplitude: [0, 0.25]
    centre: [50, 100]
    sigma: [0, 20]
sets:
  none:
  dip: [trough]
"""


@pytest.fixture
def job(tmp_path, monkeypatch):
    """Read two files in tmp_path. Each is new text, or the standard one with (old, new) swapped."""
    monkeypatch.setattr(sys, "path", list(sys.path))

    def job(likelihood=LIKELIHOOD, models=MODELS, data=None):
        files = {"fit.yaml": (likelihood, LIKELIHOOD), "sets.yaml": (models, MODELS)}
        for name, (content, standard) in files.items():
            if isinstance(content, tuple):
                assert standard.count(content[0]) == 1
                content = standard.replace(*content)
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_job(tmp_path / "fit.yaml", tmp_path / "sets.yaml", data)

    return job
