"""How a model carries over to a real record that it has not seen: each is left out in turn.

python benchmarks/identification_unseen.py
"""

import numpy as np
from identification_data import emps_halves, pendulum, servo

from identification import identify, validate


def main():
    for records, energy, horizon in (
        (emps_halves(), "mass", None),
        (pendulum(), "pendulum", 0.5),
        (servo(), "pendulum", 0.5),
    ):
        errors = []
        for record in records:
            model = identify([other for other in records if other is not record], energy=energy)
            errors.append(1e3 * validate(model, record, horizon=horizon).rms)
            print(f"{record.name:32}{errors[-1]:8.2f} m{model.position_unit}", *model.terms[2:], flush=True)
        print(f"{'RMS of these':32}{np.sqrt(np.mean(np.square(errors))):8.2f}")


if __name__ == "__main__":
    main()
