"""A friction term of your own, fitted to a simulated rig whose seal rubs harder the further the club swings.

python own_term.py
golfrig identify runs --term own_term.py:seal
"""

import math

import hil_sim
import rig


def seal(q, v, rub=0.1):
    """The magnitude of a friction torque. `rub` is fitted, starting from its default."""
    return rub * q**2


if __name__ == "__main__":
    plant = hil_sim.PlantParameters.from_functions(
        inertia=0.15,
        gear_ratio=4,
        conservative=lambda q: 2.4 * math.sin(q),
        friction=lambda q, v: math.copysign(0.1 + seal(q, v, rub=0.3), v),
        breakaway=lambda q, direction: 0.1 + seal(q, 0, rub=0.3),
    )
    with rig.open_bench("sim:odrive-can", plant=plant, virtual_time=True) as bench:
        train = rig.excite(bench, "chirp", amplitude=0.25, duration=6)
        test = rig.excite(bench, "sine", amplitude=0.25, duration=3)
    for terms in ([], [seal]):
        model = rig.identify(train, terms=terms)
        print(f"{', '.join(model.terms)}: {1e3 * rig.validate(model, test).rms:.2f} mrad RMS")
    print(f"rub = {model.parameters['rub']:.3f}")
