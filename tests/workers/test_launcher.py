import pytest

from jointfit.workers.launcher import Launch, detect_launch, without_launcher


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"OMPI_COMM_WORLD_RANK": "2", "OMPI_COMM_WORLD_SIZE": "4"}, Launch(2, 4)),
        ({"PMI_RANK": "0", "PMI_SIZE": "1"}, None),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "64"}, None),
        ({"SLURM_PROCID": "3", "SLURM_STEP_NUM_TASKS": "64"}, Launch(3, 64)),
        ({"PMIX_RANK": "1"}, Launch(1, None)),
    ],
)
def test_launchers_are_recognised_and_hidden_from_workers(monkeypatch, variables, expected):
    monkeypatch.setattr("os.environ", variables)
    assert detect_launch() == expected
    monkeypatch.setattr("os.environ", without_launcher(variables))
    assert detect_launch() is None
