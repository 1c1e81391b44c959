"""The equation of motion on smoothed measurements."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from identification.errors import IdentificationError
from identification.model.mechanics import Mechanics
from identification.signals.motion import Motion, common_time_scale
from identification.signals.record import Array
from identification.signals.windows import Impulse

MOST_ROWS = 6000


class Equation:
    """Both sides of the equation of motion, on an even grid, through one and the same low-pass filter."""

    def __init__(self, motions: Sequence[Motion], steps_per_time_scale: int = 16) -> None:
        scale = common_time_scale(motions)
        pieces = []
        for motion in motions:
            step = max(scale / steps_per_time_scale, float(np.median(np.diff(motion.time))))
            time = np.arange(motion.time[0], motion.time[-1], step)
            impulse = Impulse(motion.record, motion.starts_at_rest)
            q = np.interp(time, motion.time, motion.position)
            v, before, after = (
                np.interp(time + s * step, motion.time, motion.velocity) for s in (0, -0.5, 0.5)
            )
            torque = motion.record.gear_ratio * impulse.mean(time - step / 2, time + step / 2)
            inside = np.minimum(time - time[0], time[-1] - time) > min(scale / 2, np.ptp(time) / 5)
            pieces.append([q, v, (after - before) / step, torque, inside])
        self.q, self.v, acceleration, torque, inside = np.concatenate(pieces, axis=1)
        # At rest, dry friction takes whatever value balances the torque, so the equation says nothing.
        moving = np.flatnonzero((inside > 0) & (np.abs(self.v) > 0.1 * np.sqrt(np.mean(self.v**2))))
        self.rows = moving[:: 1 + len(moving) // MOST_ROWS]
        if len(self.rows) < 12:
            raise IdentificationError("The club moved too briefly. Record some seconds of motion.")
        self.acceleration, self.torque = self.filtered(acceleration), self.filtered(torque)

    def filtered(self, values: Array) -> Array:
        return np.asarray(gaussian_filter1d(values, 2.0, mode="nearest")[self.rows])

    def friction(self, mechanics: Mechanics) -> Array:
        """The torque that neither accelerates the load nor goes into the potential."""
        held = [mechanics.conservative(q) for q in self.q[self.rows].tolist()]
        return np.asarray(self.torque - mechanics.inertia * self.acceleration - held)
