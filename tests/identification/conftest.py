import functools
import math

import numpy as np
import pytest
import scipy.io

from hil_sim import Plant, PlantParameters, plant
from identification import Record, identify
from rig.config.excitation import Excitation

TIME = np.arange(10_000) / 1000
PHASE = 2 * np.pi * TIME
TORQUES = {
    "chirp": 0.2 * np.sin(PHASE * (0.1 + 0.095 * TIME)),
    "sine": 0.25 * np.sin(0.4 * PHASE),
    "step": np.where(TIME // 1.7 % 2, -0.25, 0.25),
    "test": 0.15 * np.sin(0.3 * PHASE) + 0.12 * np.sin(0.8 * PHASE + 1) + 0.1 * np.sin(1.7 * PHASE),
}
BELT_TORQUES = (
    np.array([Excitation(kind="wideband", amplitude=0.25).torque(time) for time in TIME[:3000].tolist()]),
    0.15 * np.sin(1.5 * PHASE[:3000]),
)


@pytest.fixture(scope="session")
def record_of():
    """A 1 kHz record of a plant under a signal of the default plan, or under an array of torques."""

    def record(parameters, torque, delivered=lambda torque: torque):
        name, torque = (torque, TORQUES[torque]) if isinstance(torque, str) else ("own", torque)
        club, angles = Plant(parameters), []
        for value in delivered(torque).tolist():
            angles.append(club.encoder() / parameters.gear_ratio)
            club.advance(0.001, value)
        return Record(name, TIME[: len(torque)], angles, torque, parameters.gear_ratio)

    return record


@pytest.fixture(scope="session")
def runs(record_of):
    """Chirp, sine, step and the separate test run of a named plant."""
    return functools.cache(lambda name="paper": [record_of(plant(name), signal) for signal in TORQUES])


@pytest.fixture(scope="session")
def belt_session():
    """Like the default session: its training records and its test record, from one rig that stays warm."""

    def record(parameters):
        club, records = Plant(parameters), []
        for number, torque in enumerate([*TORQUES.values(), *BELT_TORQUES]):
            angles = []
            for value in torque.tolist():
                angles.append(club.encoder() / 4)
                club.advance(0.001, value)
            club.advance(5.0, 0.0)
            records.append(Record(f"run {number}", TIME[: len(torque)], angles, torque, 4.0, started=number))
        return records[:3] + records[4:], records[3]

    return record


@pytest.fixture(scope="session")
def worn_fit(belt_session):
    training, test = belt_session(plant("worn"))
    return identify(training), training, test


@pytest.fixture(scope="session")
def fitted(runs):
    @functools.cache
    def fit(name="paper", method="refined"):
        truth = plant(name)
        prior = {"inertia": truth.inertia, "gravity_torque": truth.gravity_torque}
        return identify(runs(name)[:3], method=method, prior=prior if method == "paper" else None)

    return fit


@pytest.fixture(scope="session")
def real_pendulum(shared_file):
    def load(name, start=0.0, stop=np.inf):
        table = np.genfromtxt(shared_file(f"pendulum/{name}.csv"), delimiter=",", names=True)
        table = table[(table["time"] >= start) & (table["time"] <= stop)]
        return Record(name, table["time"], table["position"], table["torque"])

    return load


@pytest.fixture(scope="session")
def emps(shared_file):
    content = scipy.io.loadmat(shared_file("emps/DATA_EMPS.mat"), squeeze_me=True)
    return Record("emps", content["t"], content["qm"], content["vir"] * content["gtau"])


@pytest.fixture(scope="session")
def lab_log():
    """12 s at 200 Hz of a small pendulum with gear ratio 1, or of what the keywords make of it."""
    time = np.arange(2400) / 200
    wave = sum(np.sin(2 * np.pi * f * time + phase) for f, phase in ((0.25, 0), (0.6, 1), (1.1, 2), (2.3, 3)))

    def log(
        amplitude=0.2,
        *,
        inertia=0.05,
        gravity=1.2,
        viscous=0.02,
        coulomb=0.03,
        gear_loss=0.0,
        stop=np.inf,
        start=0.0,
        delivered=lambda torque: torque,
    ):
        drive, positions = 0.0, []

        def dry(q):
            return coulomb + gear_loss * abs(drive + gravity * math.sin(q))

        def breakaway(q, direction):
            """The same, under the torque that just overcomes it."""
            load = 2 * direction * gravity * math.sin(q)
            return max((coulomb + share * load) / (1 - share) for share in (gear_loss, -gear_loss))

        parameters = PlantParameters.from_functions(
            inertia=inertia,
            gear_ratio=1.0,
            conservative=lambda q: gravity * math.sin(q) + 20 * max(q - stop, 0),
            friction=lambda q, v: math.copysign(dry(q), v) + viscous * v,
            breakaway=breakaway,
            position=start,
        )
        rig = Plant(parameters)
        for value in delivered(amplitude * wave).tolist():
            drive = value
            positions.append(rig.encoder())
            rig.advance(0.005, drive)
        return Record("log", time, positions, amplitude * wave)

    return log


@pytest.fixture(scope="session")
def servo(shared_file):
    def load(*names):
        tables = (np.loadtxt(shared_file(f"servo/{name}.csv"), delimiter=",", skiprows=1) for name in names)
        return [Record(name, *table.T) for name, table in zip(names, tables, strict=True)]

    return load
