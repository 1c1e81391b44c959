"""Control workflows on a bench; see docs/control.md, docs/putting.md and docs/tuning.md."""

from rig.config.gains import Tuning, load_tuning
from rig.control.motions import hold, swing_up
from rig.control.putting import putt
from rig.control.rolls import Rolled, learned, report_roll
from rig.control.tuning import tune
from rig.control.user_controllers import run_controller
from rig.runs.results import Controlled, Held, Putted, SwungUp, Tuned

__all__ = [
    "Controlled",
    "Held",
    "Putted",
    "Rolled",
    "SwungUp",
    "Tuned",
    "Tuning",
    "hold",
    "learned",
    "load_tuning",
    "putt",
    "report_roll",
    "run_controller",
    "swing_up",
    "tune",
]
