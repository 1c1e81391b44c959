import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import identification

SCRIPT = """
import sys, identification
model = identification.load_model(sys.argv[1])
print(model.mechanics().conservative(1.0), model.simulate([0.0, 0.01], [0.0, 0.0], 1.0)[1][-1])
"""


@pytest.mark.system
def test_an_edited_formula_takes_effect_despite_the_cache(tmp_path):
    copy = tmp_path / "identification"
    shutil.copytree(Path(identification.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))

    def torque_and_speed():
        command = [sys.executable, "-c", SCRIPT, Path(__file__).with_name("model_v1.json")]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return map(float, subprocess.check_output(command, cwd=tmp_path, env=environment).split())

    torque, speed = torque_and_speed()
    assert list((tmp_path / "cache").rglob("*.nbc"))
    terms = copy / "model" / "terms.py"
    terms.write_text(
        terms.read_text("utf-8").replace('"gravity_torque*sin', '"2*gravity_torque*sin'), "utf-8"
    )
    edited_torque, edited_speed = torque_and_speed()
    assert edited_torque == pytest.approx(2 * torque)
    assert edited_speed == pytest.approx(2 * speed, rel=0.1)
