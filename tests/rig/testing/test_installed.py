"""golfrig as a user gets it: installed in an environment of its own, and used outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.system

ROOT = Path(__file__).resolve().parents[3]


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """The bin folder of an environment with the wheel, what that depends on, and pytest."""
    folder = tmp_path_factory.mktemp("installed")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT, cwd=folder)
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    tools = folder / "venv" / "bin"
    run(tools / "pip", "install", "--no-compile", *folder.glob("*.whl"), "pytest", cwd=folder)
    return tools


def assert_demo_runs(environment, folder):
    home = run(environment / "python", "-c", "import rig; print(rig.__file__)", cwd=folder)
    assert Path(home.strip()).is_relative_to(environment.parent)
    result = json.loads(run(environment / "golfrig", "demo", "--virtual-time", "--json", cwd=folder))
    assert (result["status"], result["trusted"]) == ("completed", True)
    assert (folder / result["report"]).stat().st_size > 10_000


def test_documented_pytest_example_passes_in_a_separate_project(environment, tmp_path):
    shutil.copy(ROOT / "examples" / "test_club.py", tmp_path)
    assert " 3 passed in" in run(environment / "pytest", cwd=tmp_path)


def test_documented_driver_package_installs_and_passes_the_conformance_suite(
    environment, drive_package, tmp_path
):
    run(environment / "pip", "install", "--no-deps", ".", cwd=tmp_path)
    assert re.search(r"= \d\d passed in", run(environment / "pytest", cwd=tmp_path))


def test_demo_runs_from_the_wheel(environment, tmp_path):
    assert_demo_runs(environment, tmp_path)


def test_demo_runs_from_a_git_url(environment, tmp_path):
    if not ((ROOT / ".git").exists() and shutil.which("git")):
        pytest.skip("needs git and a checkout")
    run(
        environment / "pip", "install", "--force-reinstall", "--no-deps", f"git+{ROOT.as_uri()}", cwd=tmp_path
    )
    assert_demo_runs(environment, tmp_path)
