import shutil
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"


@pytest.fixture
def drive_package(tmp_path):
    """The example of a driver's package, copied to `tmp_path`."""
    shutil.copytree(EXAMPLES / "own_drive", tmp_path, dirs_exist_ok=True)


@pytest.fixture
def run_pytest(tmp_path):
    """Runs pytest on the project in `tmp_path`, with golfrig's plugin alone. Returns what it printed."""

    def run(*arguments):
        command = [sys.executable, "-m", "pytest", "-p", "golfrig", f"--basetemp={tmp_path}/tmp", *arguments]
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        return done.stdout + done.stderr

    return run
