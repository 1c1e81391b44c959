"""Laws for a bench that has not been proven yet, which the loop treats differently."""

import math

from controllers.law import Law


class Probe(Law):
    """Ends with the torque cut, not with braking: damping drives a club whose encoder counts backwards.

    So a probe must keep the club slow and close to hanging.
    """


class EffortProbe(Probe):
    """Also records the drive's effort, and the torque that the driver had been given for it."""

    signals: tuple[str, ...] = ("effort", "effort_torque")
    effort = effort_torque = math.nan
