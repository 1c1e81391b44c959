import numpy as np
import pytest

import hil_sim
import rig
from rig.config.plan import default_plan

SHORT = rig.Plan(
    (
        rig.PlannedRun(kind="chirp", amplitude=0.2, duration=4, end_frequency=1.2),
        rig.PlannedRun(kind="sine", amplitude=0.25, duration=3),
        rig.PlannedRun(kind="step", amplitude=0.25, duration=3, dwell=1.7),
        rig.PlannedRun(kind="multisine", amplitude=0.37, duration=3, validation=True),
    )
)
TRUTH = hil_sim.plant("paper")


def session_and_putt(bench):
    session = rig.session(bench, SHORT)
    assert [run.status for run in session.runs] == ["completed"] * 4
    assert session.model.parameters["inertia"] == pytest.approx(TRUTH.inertia, rel=0.02)
    assert session.rms < 0.01
    assert rig.load_model(session.model_path).trusted
    began = bench.simulator.now()
    rig.putt(bench, session.model, 3.0)
    trace = bench.simulator.trace()
    passing = (trace.time[1:] > began) & (trace.position[:-1] < 0) & (trace.position[1:] >= 0)
    assert trace.velocity[1:][passing].max() == pytest.approx(3.0, rel=0.01)
    held = rig.hold(bench, session.model, 0.6, 3.0).runs[0]
    assert np.nanmax(np.abs(held["position"][-200:] - 0.6)) < 0.002


@pytest.mark.parametrize("protocol", hil_sim.PROTOCOLS)
@pytest.mark.system
def test_whole_job_in_virtual_time(tmp_path, protocol):
    with rig.open_bench(f"sim:{protocol}", tmp_path, virtual_time=True) as bench:
        session_and_putt(bench)


@pytest.mark.realtime
@pytest.mark.system
@pytest.mark.parametrize(
    "protocol",
    [hil_sim.PROTOCOLS[0], *(pytest.param(p, marks=pytest.mark.exhaustive) for p in hil_sim.PROTOCOLS[1:])],
)
def test_whole_job_in_real_time(tmp_path, protocol):
    with rig.open_bench(f"sim:{protocol}", tmp_path) as bench:
        session_and_putt(bench)


@pytest.mark.system
@pytest.mark.parametrize("protocol", hil_sim.PROTOCOLS)
def test_one_per_cent_frame_loss_does_not_spoil_the_model(tmp_path, protocol):
    with rig.open_bench(f"sim:{protocol}", tmp_path, virtual_time=True) as bench:
        bench.simulator.inject("drop", probability=0.01)
        session = rig.session(bench, SHORT)
    assert all(run["missing"].mean() > 0.005 for run in session.runs)
    assert session.model.parameters["inertia"] == pytest.approx(TRUTH.inertia, rel=0.005)
    assert session.model.parameters["gravity_torque"] == pytest.approx(TRUTH.gravity_torque, rel=0.005)
    assert session.rms < 0.001


def test_default_session_starts_each_run_at_rest_and_holds_one_out(recorded_session):
    session = recorded_session("paper")
    assert [run.name for run in session.runs] == ["chirp", "sine", "step", "multisine", "wideband", "sine"]
    assert all(np.ptp(run["position"][:2]) < 2e-4 for run in session.runs)
    assert [source.name for source in session.model.sources] == [
        run.path.name for run in session.runs if run.name != "multisine"
    ]
    assert session.rms < 0.001


@pytest.mark.parametrize(
    ("plant", "limits"), [({"mass": 0.32}, {}), ({"mass": 0.32, "inertia": 0.2}, {}), ({}, {"position": 0.8})]
)
@pytest.mark.system
def test_default_plan_eases_off_for_a_light_club_or_tight_limits(tmp_path, plant, limits):
    plant = hil_sim.plant("belt", **plant)
    with rig.open_bench("sim:cia402", tmp_path, plant=plant, limits=limits, virtual_time=True) as bench:
        session = rig.session(bench, default_plan(bench.config, duration=5))
    assert session.model.parameters["gravity_torque"] == pytest.approx(plant.gravity_torque, rel=0.01)


def test_plan_beyond_the_limits_is_refused_before_its_first_run(tmp_path):
    plan = rig.Plan((*SHORT.runs, rig.PlannedRun(kind="step", amplitude=-9)))
    with rig.open_bench("sim:odrive-can", tmp_path, virtual_time=True) as bench:
        with pytest.raises(rig.InputError, match=r"above limits\.torque"):
            rig.session(bench, plan)
        assert not bench.runs
