"""The motion of a plant with wear: backlash, friction on both sides, presliding, warming and noise.

Two bodies that each stick, and a belt that goes slack, have too many events to search for. So this
takes short leapfrog steps, in which dry friction is an impulse that can at most stop its body.
"""

import random
from math import ceil, exp, sin

from hil_sim.dynamics import State, resistance
from hil_sim.parameters import PlantParameters

_LONGEST_STEP = 0.00025
_PHASE_PER_STEP = 0.1
_NOISE_PERIOD = 0.001
_MOVING = 0.01
"""rad/s from which the rig warms."""


class Wear:
    """Steps a plant, and keeps what wear adds to its state."""

    def __init__(self, parameters: PlantParameters, seed: int) -> None:
        self._p = parameters
        self._resist = resistance(parameters)
        self._longest = min(_LONGEST_STEP, _PHASE_PER_STEP / max(parameters.fastest_rate, 1.0))
        self._random = random.Random(seed)
        self._noise = self._noise_left = 0.0
        self._moved = 0.0
        """Seconds of motion so far."""
        self._grip = float((parameters.velocity > 0) - (parameters.velocity < 0))
        """The share of its friction that the bearing exerts, from −1 to 1."""

    def step(self, state: State, seconds: float, free: int, torque: float, tilt: float, push: float) -> State:
        """A `Step` that cannot be taken back. The club is held unless it is `free`."""
        p, resist, (q, v, m, w), grip = self._p, self._resist, state, self._grip
        count = ceil(seconds / self._longest - 1e-6) or 1
        h, half, gap = seconds / count, 0.5 * seconds / count, 0.5 * p.backlash
        club = h / (p.inertia - p.motor_inertia) if free else 0.0
        warm = 1.0 - p.warm_up * (1.0 - exp(-self._moved / p.warm_up_time))
        torque += self._noise_over(seconds) if torque else 0.0
        for index in range(count):
            q += half * v
            m += half * w
            belt = (
                torque
                + tilt * ((2 * index + 1) / count - 1.0)
                - p.cogging * sin(p.cogging_order * m + p.cogging_phase)
            )
            if p.motor_inertia:
                drive, twist, belt = belt, m - q, p.belt_damping * (w - v)
                # Teeth that touch can push but not pull.
                if not gap:
                    belt += p.belt_stiffness * twist
                elif twist > gap:
                    belt = max(belt + p.belt_stiffness * (twist - gap), 0.0)
                elif twist < -gap:
                    belt = min(belt + p.belt_stiffness * (twist + gap), 0.0)
                else:
                    belt = 0.0
                loss = warm * (p.motor_friction + p.belt_loss * abs(belt))
                w = _braked(w + (drive - belt) * h / p.motor_inertia, loss * h / p.motor_inertia)

            held = resist(q, 0.0, 0)
            coasting = v + (belt + push - held) * club
            if p.presliding:
                side = 1 if v > 0.0 else -1
                grip = side + (grip - side) * exp(-abs(v) * h / p.presliding)
                v = coasting - grip * warm * abs(resist(q, v, side) - held) * club
            else:
                side = 1 if coasting > 0.0 else -1
                v = _braked(coasting, warm * abs(resist(q, v if v * side > 0.0 else 0.0, side) - held) * club)
            if not p.motor_inertia:
                w = v
            q += half * v
            m += half * w
        self._grip = grip
        if abs(v) > _MOVING:
            self._moved += seconds
        return q, v, m, w

    def _noise_over(self, seconds: float) -> float:
        if self._noise_left < 0.5 * seconds:
            self._noise = self._random.gauss(0.0, self._p.torque_noise)
            self._noise_left += _NOISE_PERIOD
        self._noise_left = max(self._noise_left - seconds, -_NOISE_PERIOD)
        return self._noise


def _braked(speed: float, most: float) -> float:
    return speed - most if speed > most else speed + most if speed < -most else 0.0
