import dataclasses

import numpy as np
import pandas
import pytest
from matplotlib import pyplot

import identification
import rig


@pytest.fixture
def session(recorded_session):
    return recorded_session("paper")


def test_run_acts_like_a_table(session):
    run = session.runs[0]
    frame = run.to_pandas()
    assert "position" in run and "angle" not in run
    assert (len(run), list(run)) == (len(frame), list(frame)) and len(run) > 1000
    with pytest.raises(KeyError, match="only: tick, time, position"):
        run["angle"]


def test_runs_paths_and_frames_are_records(session):
    run, model = session.runs[3], session.model
    own = pandas.DataFrame(
        {"angle [deg]": np.degrees(run["position"]), "torque [Nm]": run["torque"]},
        index=pandas.to_timedelta(run["time"], unit="s"),
    )
    for given in (run, [run], run.path, str(run.path), run.record(), run.to_pandas(), [run.to_pandas()]):
        assert rig.validate(model, given).rms == pytest.approx(session.rms)
    assert rig.validate(session.model_path, own, gear_ratio=4).rms < 1e-3
    assert identification.validate(model, run).rms == session.rms
    mixed = rig.identify([session.runs[0], session.runs[1].path, session.runs[2].to_pandas()], method="paper")
    plain = identification.identify(session.runs[:3], method="paper")
    assert mixed.parameters == pytest.approx(plain.parameters) and mixed.simulated


@pytest.mark.parametrize(
    ("given", "message"), [(3.0, "A float is no measurement"), ({"a": [1.0]}, "data frame 1")]
)
def test_what_is_no_measurement_is_named(given, message):
    with pytest.raises(rig.InputError, match=message):
        rig.identify(given)


def test_everything_shows_itself_and_plots(session, tmp_path):
    model, run = session.model, session.runs[3]
    with rig.open_bench("sim:odrive-can", tmp_path, virtual_time=True) as bench:
        stroke = rig.putt(bench, model, 2.0, force=True)
    marked = dataclasses.replace(run, metadata=run.metadata | {"note": "<b>new"})
    for thing, text, label in (
        (marked, "&lt;b&gt;new", "angle (rad)"),
        (model, "0.144", "friction torque (N·m)"),
        (rig.validate(model, run), "rad RMS", "angle (rad)"),
        (stroke, "Putt at 2 rad/s", "angle (rad)"),
    ):
        assert text in thing._repr_html_()
        figure = thing.plot()
        assert figure.axes[0].get_ylabel() == label and figure.axes[0].lines and pyplot.gcf() is figure
        pyplot.close(figure)
