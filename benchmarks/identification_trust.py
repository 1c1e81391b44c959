"""Fit clean and spoiled records of seeded rigs, and count the wrong models that are graded good.

python benchmarks/identification_trust.py [FITS] [FIRST SEED]

A scale of the torque is not among the faults, since no data reveal it. For the same reason a rotor's
position is never given a wrong unit: without gravity, that is such a scale. So is a wrong angle in
swings too narrow for gravity to level off. That has a row of its own, if the model says that it
could not verify the angle.
"""

import math
import sys
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from hil_sim import Plant, PlantParameters
from identification import IdentificationError, Record, identify

FAULTS = (
    *("noise for torque", "speed for torque", "another run's torque", "noisy torque"),
    *("time shift", "clipped by the drive", "clipped by the logger", "time unit", "angle unit"),
    *("terms forbidden", "end stop", "dead zone"),
)
NARROW = "angle unit, below 0.5 rad"


class Rig:
    """A pendulum or a rotor, with a time scale of 0.05 to 0.5 s and an inertia from 0.001 to 10 kg·m²."""

    def __init__(self, random, rotor):
        def between(low, high):
            return math.exp(random.uniform(math.log(low), math.log(high)))

        def sometimes(value):
            return value * (random.random() < 0.35)

        self.random, self.inertia, self.rate = random, between(1e-3, 10), between(2, 20)
        self.torque = self.inertia * self.rate**2
        self.gravity = 0.0 if rotor else self.torque
        self.viscous, self.coulomb = (
            between(0.02, 0.5) * self.torque / self.rate,
            between(0.005, 0.08) * self.torque,
        )
        self.gear_loss, self.stribeck = sometimes(random.uniform(0.03, 0.3)), sometimes(0.3)
        self.drag, self.stop = sometimes(0.05 * self.inertia), math.inf
        self.ratio, self.amplitude = float(random.choice([1, 4, 9])), between(0.2, 0.5)
        self.step = between(0.005, 0.03) / self.rate
        self.extras = {"counts": 2 ** int(random.integers(12, 17)), "delay": sometimes(self.step)}
        if sometimes(1):
            self.extras["resonance"] = between(6, 15) * self.rate

    def excitation(self):
        phase = self.rate * np.arange(0, self.random.uniform(50, 90) / self.rate, self.step)
        if self.random.random() < 0.5:
            wave = np.sin(0.2 * phase + 1.4 * phase**2 / phase[-1])
        else:
            speeds = np.array([0.3, 0.7, 1.3, 2.4]) * self.random.uniform(0.85, 1.15, 4)
            wave = np.sin(np.outer(phase, speeds) + self.random.uniform(0, 6, 4)).sum(axis=1) / 2
        return self.amplitude * self.torque / self.ratio * wave

    def record(self, torque, delivered):
        drive = 0.0

        def dry(q, v):
            level = self.coulomb * (1 + self.stribeck * math.exp(-((30 * v / self.rate) ** 2)))
            return level + self.gear_loss * abs(drive + self.gravity * math.sin(q))

        def breakaway(q, direction):
            load, level = 2 * direction * self.gravity * math.sin(q), self.coulomb * (1 + self.stribeck)
            return max((level + share * load) / (1 - share) for share in (self.gear_loss, -self.gear_loss))

        plant = Plant(
            PlantParameters.from_functions(
                inertia=self.inertia,
                gear_ratio=self.ratio,
                conservative=lambda q: self.gravity * math.sin(q) + 10 * self.torque * max(q - self.stop, 0),
                friction=lambda q, v: math.copysign(dry(q, v) + self.drag * v * v, v) + self.viscous * v,
                breakaway=breakaway,
                **self.extras,
            )
        )
        position = []
        for value in delivered.tolist():
            position.append(plant.encoder() / self.ratio)
            drive = self.ratio * value
            plant.advance(self.step, value)
        self.reach = np.ptp(position) / 2
        return Record("run", self.step * np.arange(len(torque)), position, torque, self.ratio)


def spoiled(rig, fault):
    """A record with that fault, and the options of its fit."""
    random, torque = rig.random, rig.excitation()
    level, delivered = random.uniform(0.3, 0.8) * np.abs(torque).max(), torque
    if fault == "clipped by the drive":
        delivered = torque.clip(-level, level)
    elif fault == "dead zone":
        delivered = torque - torque.clip(-level / 3, level / 3)
    elif fault == "terms forbidden":
        rig.gear_loss = random.uniform(0.1, 0.35)
    elif fault == "end stop":
        rig.stop = random.uniform(0.3, 0.8) * max(rig.record(torque, torque).position.max(), 0.1)
    record = rig.record(torque, delivered)
    noise = torque.std() * random.normal(size=len(torque))
    shift = round(random.choice([-1, 1]) * 10 ** random.uniform(-1.2, 0.7) / rig.rate / rig.step)
    changes = {
        "noise for torque": {"torque": noise},
        "speed for torque": {"torque": np.gradient(record.position, record.time)},
        "another run's torque": {"torque": np.resize(rig.excitation()[::-1], len(torque))},
        "noisy torque": {"torque": torque + random.uniform(0.2, 3) * noise},
        "time shift": {"torque": np.roll(torque, shift)},
        "clipped by the logger": {"torque": torque.clip(-level, level)},
        "time unit": {"time": record.time * random.choice([1e-3, 1e3])},
        "angle unit": {"position": record.position * random.choice([57.3, 1 / math.tau, 0.5, 0.8, 2, 4])},
    }
    return replace(record, **changes.get(fault, {})), {"terms": []} if fault == "terms forbidden" else {}


def trial(seed):
    """The fault, the grade, the worse error of inertia and gravity torque, and the model or the refusal."""
    random = np.random.default_rng(seed)
    fault = "clean" if seed % 3 == 0 else FAULTS[(seed - seed // 3) % len(FAULTS)]
    rig = Rig(random, rotor=random.random() < 0.25 and fault != "angle unit")
    record, options = spoiled(rig, fault)
    try:
        model = identify(record, **options)
    except IdentificationError as refusal:
        return fault, "refused", math.nan, refusal
    if (
        fault == "angle unit"
        and rig.reach < 0.5
        and model.angle_scale
        and not (model.angle_scale.verified or model.angle_scale.wrong)
    ):
        fault = NARROW
    gravity = (model.parameters.get("gravity_torque", 0.0) - rig.gravity) / rig.torque
    return fault, model.grade, max(abs(model.parameters["inertia"] / rig.inertia - 1), abs(gravity)), model


def main(fits="240", first="0"):
    grades, worst = defaultdict(Counter), Counter()
    for seed in range(int(first), int(first) + int(fits)):
        fault, grade, error, outcome = trial(seed)
        grades[fault][grade] += 1
        if grade == "good":
            worst[fault] = max(worst[fault], error)
        if (grade == "good" and error > 0.1 and fault != NARROW) or (fault == "clean" and grade != "good"):
            why = outcome if grade == "refused" else (outcome.grade_text, outcome.warnings)
            print(f"seed {seed}, {fault}: {grade}, {error:.1%} off. {why}", flush=True)
    columns = ("good", "rough", "untrusted", "refused")
    print(f"{'':26}", *(f"{name:>10}" for name in columns), " worst of the good")
    for fault in ("clean", *FAULTS, NARROW):
        print(f"{fault:26}", *(f"{grades[fault][name]:10}" for name in columns), f"{worst[fault]:10.1%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
