"""Accuracy and CPU time of both methods against PySINDy and inverse-dynamics least squares, on the same data.

python benchmarks/identification_compare.py

The rivals get the benefit of every doubt: each is tried with several smoothings, libraries and
thresholds, and the best result on the test record counts. Their time is that of the winning fit alone.
"""

import itertools
import time
import warnings
from functools import partial

import numpy as np
import pysindy
from identification_data import DATA, pendulum, servo, training_and_test
from scipy.signal import butter, sosfiltfilt

from hil_sim import plant
from identification import identify, validate
from identification.judging.validation import judged
from identification.signals.motion import motions_of

CUTOFFS = (4, 8, 16, 32)
SINE_AND_SIGN = {
    "u": lambda q, v, u: u,
    "sin q": lambda q, v, u: np.sin(q),
    "v": lambda q, v, u: v,
    "sign v": lambda q, v, u: np.sign(v),
}
# With these the library holds the robot's own friction law.
RICH = SINE_AND_SIGN | {
    "1": lambda q, v, u: 1 + 0 * q,
    "cos q": lambda q, v, u: np.cos(q),
    "sign v cos q": lambda q, v, u: np.sign(v) * np.cos(q),
    "v |v|": lambda q, v, u: v * abs(v),
}
# And with these, the losses of a gear.
GEARED = RICH | {
    "sign v |u|": lambda q, v, u: np.sign(v) * abs(u),
    "sign v |sin q|": lambda q, v, u: np.sign(v) * abs(np.sin(q)),
}


def derivatives(records, cutoff):
    """Columns q, v, u and v' by zero-phase low-pass and central differences, while the club moves."""
    pieces = []
    for record in records:
        step = np.median(np.diff(record.time))
        q, u = sosfiltfilt(butter(4, cutoff, fs=1 / step, output="sos"), [record.position, record.torque])
        v = np.gradient(q, step)
        pieces.append(np.column_stack([q, v, u, np.gradient(v, step)])[50:-50])
    table = np.vstack(pieces)
    return table[np.abs(table[:, 1]) > 0.05 * table[:, 1].std()]


def inverse_dynamics(records, cutoff):
    q, v, u, a = derivatives(records, cutoff).T
    inertia, *others = np.linalg.lstsq(np.column_stack([a, np.sin(q), v, np.sign(v)]), u)[0]
    return SINE_AND_SIGN, np.array([1, *np.negative(others)]) / inertia


def sindy(records, cutoff, library, threshold):
    q, v, u, a = derivatives(records, cutoff).T
    model = pysindy.SINDy(
        optimizer=pysindy.STLSQ(threshold=threshold, alpha=1e-6),
        feature_library=pysindy.CustomLibrary(list(library.values())),
    )
    model.fit(np.column_stack([q, v]), t=1.0, x_dot=np.column_stack([v, a]), u=u)
    return library, model.coefficients()[1]


def prediction(library, weights, windows):
    """The midpoint rule in steps of a quarter of a sample."""
    terms = [(weight, term) for weight, term in zip(weights, library.values(), strict=True) if weight]
    positions = []
    for window in windows:
        q, v = window.start
        time, torque = window.motion.time[window.samples], window.motion.torque[window.samples]
        for h, u in zip(np.diff(time, append=time[-1]) / 4, torque, strict=True):
            positions.append(q)
            for _ in range(4):
                a = sum(weight * term(q + h / 2 * v, v, u) for weight, term in terms)
                q, v = q + h * v + h * h / 2 * a, v + h * a
    return np.array(positions)


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def best(fit, settings, training, test, horizon):
    motions, results = [motions_of(record) for record in test], {}
    for setting in settings:
        (library, weights), seconds = timed(fit, training, *setting)
        if weights.tobytes() not in results:
            results[weights.tobytes()] = (
                judged(partial(prediction, library, weights), motions, horizon).rms,
                seconds,
            )
    return min(results.values())


def cases():
    """Name, training and test records, horizon, and the prior of the paper's method."""
    for name in ("paper", "belt"):
        truth = plant(name)
        training, test = training_and_test(truth)
        yield name, training, [test], None, {"inertia": truth.inertia, "gravity_torque": truth.gravity_torque}
    if DATA.exists():
        *training, test = pendulum()
        yield "real pendulum", training, [test], 0.5, {"inertia": 0.19, "gravity_torque": 3.6}
        yield "real servo", servo()[:4], servo()[4:], 0.5, {"gravity_torque": 0.481}


def main():
    warnings.simplefilter("ignore")
    print(f"{'case':14}{'method':18}{'RMS/mrad':>9}{'CPU/s':>8}")
    for case, training, test, horizon, given in cases():
        identify(training[0], terms=[])  # Compiling is not part of the comparison.
        rows = {}
        for method, prior in (("refined", None), ("paper", given)):
            model, seconds = timed(identify, training, method=method, prior=prior)
            rows[method] = validate(model, test, horizon=horizon).rms, seconds
        settings = itertools.product(CUTOFFS, (SINE_AND_SIGN, RICH, GEARED), (0.01, 0.1))
        rows["PySINDy"] = best(sindy, settings, training, test, horizon)
        rows["inverse dynamics"] = best(inverse_dynamics, zip(CUTOFFS), training, test, horizon)
        for method, (rms, seconds) in rows.items():
            print(f"{case:14}{method:18}{1e3 * rms:9.2f}{seconds:8.2f}", flush=True)


if __name__ == "__main__":
    main()
