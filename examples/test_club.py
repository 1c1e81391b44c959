"""Hardware-in-the-loop tests. `pytest` simulates; `pytest --golfrig-bench=bench.toml` moves the club."""

import pytest

import hil_sim
import rig


def spring(measurement):
    return 0.1 - 0.3 * measurement.position - 0.15 * measurement.velocity


def test_spring_holds_the_club_out(bench):
    run = bench.run(spring, 1.5)
    last = run["position"][~run["missing"]][-1]
    assert 0.03 < last < 0.2


def test_pulled_cable_leaves_the_motor_off(bench, simulator):
    simulator.inject("unplug", after=0.3)
    with pytest.raises(rig.RunAbortedError) as aborted:
        bench.run(spring, 5.0)
    assert aborted.value.cause == "link_lost"
    assert not simulator.state().enabled


@pytest.mark.golfrig(plant=hil_sim.plant("belt", mass=0.8), limits={"position": 0.5})
def test_heavy_club_is_braked_before_its_limit(bench, simulator):
    with pytest.raises(rig.RunAbortedError, match=r"limits\.position"):
        bench.run(lambda measurement: 0.6, 1.0)
    assert simulator.trace().position.max() < 0.5
