import functools
import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

pytest_plugins = ["pytester", "stalls"]

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_file():
    """Path of a file of outside data, which is kept beside the checkout."""

    def find(name):
        path = SHARED_DATA / name
        if not path.exists():
            reason = f"outside data are missing: ../shared/data/{name}"
            if os.environ.get("CI") == "true":
                pytest.fail(reason)
            pytest.skip(reason)
        return path

    return find


@pytest.fixture(scope="session", autouse=True)
def private_state_folder(tmp_path_factory):
    """Keep the tests' locks and latched faults away from the user's."""
    os.environ["GOLFRIG_STATE"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(scope="session")
def recorded_session(tmp_path_factory):
    """The default session on a plant, in virtual time; made once."""
    import rig

    @functools.cache
    def record(plant):
        out = tmp_path_factory.mktemp(plant)
        with rig.open_bench("sim:odrive-can", out, plant=plant, virtual_time=True) as bench:
            return rig.session(bench)

    return lambda plant="paper": record(plant)


@pytest.fixture(scope="session")
def identified(recorded_session):
    """A model from a plant's own runs."""
    import rig

    @functools.cache
    def model(plant="paper", method="refined"):
        session = recorded_session(plant)
        if method == "refined":
            return session.model
        return rig.identify([run.record() for run in session.runs[:3]], method=method)

    return model


@pytest.fixture
def golfrig(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in a scratch folder."""
    from rig.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        result = json.loads(out) if "--json" in arguments else None
        return SimpleNamespace(status=status, out=out, err=err, json=result)

    return call
