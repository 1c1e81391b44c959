"""Control workflows on a bench; see docs/control.md and docs/tuning.md."""

from rig.config.gains import Tuning, load_tuning
from rig.control.motions import hold, putt, swing_up
from rig.control.tuning import tune
from rig.control.user_controllers import run_controller
from rig.runs.results import Controlled, Held, Putted, SwungUp, Tuned

__all__ = [
    "Controlled",
    "Held",
    "Putted",
    "SwungUp",
    "Tuned",
    "Tuning",
    "hold",
    "load_tuning",
    "putt",
    "run_controller",
    "swing_up",
    "tune",
]
