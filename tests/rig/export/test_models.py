import dataclasses
import json
import shutil
import subprocess

import numpy as np
import pytest
import scipy.io

from identification import IdentificationError, Term, TwoMasses, model_from_dict
from identification.model.findings import Source
from identification.model.terms import TERMS
from rig.errors import InputError
from rig.export import control_system, export_model, linear_system

TIME = np.arange(2001) / 1000
# Every built-in term at once, with values large enough to matter.
EXTRAS = {
    "direction": {"viscous_asymmetry": 0.3},
    "drag": {"drag": 0.01},
    "root": {"root_friction": 0.01},
    "gear_loss": {"gear_loss_share": 0.02},
    "backdrive": {"gear_load_weight": 0.7},
    "angle_scale": {"angle_scale": 1.2},
    "load": {"load_share": 0.7, "load_centrifugal": 0.05},
    "stribeck": {"stribeck": 0.3, "stribeck_speed": 0.1},
    "torque_offset": {"torque_offset": 0.02},
    "zero_offset": {"zero_offset": 0.03},
    "cogging": {"cogging_sine": 0.02, "cogging_cosine": 0.01, "cogging_order": 24.0},
    "delay": {"delay": 0.002},
    "compliance": {"compliance": 0.003},
    "saturation": {"saturation": 0.2},
    "eccentricity": {"eccentricity_sine": 0.002, "eccentricity_cosine": -0.001},
    "drift": {"friction_drift": 0.1, "friction_bend": 0.05},
}
PRESLIDING = {"presliding": {"presliding": 0.002}}
BELT = {
    "belt": {"motor_inertia": 0.03, "belt_stiffness": 80.0, "belt_damping": 0.3},
    "backlash": {"backlash": 0.004},
    "motor_friction": {"motor_coulomb": 0.03},
    "motor_viscous": {"motor_viscous": 0.03},
    "belt_loss": {"belt_loss_share": 0.03},
}
KINDS = {
    "every rigid term": EXTRAS,
    "presliding": EXTRAS | PRESLIDING,
    "belt": {"belt": BELT["belt"]},
    "every term": {name: extra for name, extra in EXTRAS.items() if name != "compliance"} | PRESLIDING | BELT,
}


def torque(t):
    """Too weak to move the club at first, and it ends early enough for the club to stick again."""
    return 0.25 * np.sin(np.pi * np.clip(t, 0, 0.5) / 0.5) ** 2


@pytest.fixture(params=["paper", "refined", *KINDS])
def model(request, identified):
    if request.param not in KINDS:
        return identified(method=request.param)
    assert {"viscous", "coulomb", *EXTRAS, *PRESLIDING, *BELT} == TERMS.keys()
    base, extras = identified(), KINDS[request.param]
    values = {"inertia": 0.1445, "gravity_torque": 2.4, "viscous": 0.1, "coulomb": 0.19}
    return dataclasses.replace(
        base,
        structure=dataclasses.replace(base.structure, terms=("viscous", "coulomb", *extras)),
        parameters=values | {name: value for extra in extras.values() for name, value in extra.items()},
    )


def at_rest(model):
    m = model.mechanics()
    held = TwoMasses(m).load_conservative(0.0)
    return (
        [0, 0] + [0, 0] * bool(m.resonance) + [-held * m.presliding / (m.coulomb or 1)] * bool(m.presliding)
    )


def own_prediction(model):
    # A held torque acts like a smooth one when each sample is taken in the middle of its step.
    position = model.simulate(TIME, torque(TIME + 0.0005))[0]
    assert np.ptp(position) > 0.2
    return position


def test_python_control_predicts_what_we_do(model):
    control = pytest.importorskip("control")
    delayed = torque(TIME - model.parameters.get("delay", 0))
    response = control.input_output_response(
        control_system(model), TIME, delayed, at_rest(model), solve_ivp_kwargs={"rtol": 1e-7, "atol": 1e-9}
    )
    np.testing.assert_allclose(response.outputs[0], own_prediction(model), rtol=0, atol=1e-4)


@pytest.mark.system
def test_octave_predicts_what_we_do(model, tmp_path):
    assert shutil.which("octave-cli"), "GNU Octave is not installed."
    export_model(model, tmp_path / "club.m")
    script = (
        f"x0 = {at_rest(model)}';"
        + """
        p = club(); u = @(t) 0.25*sin(pi*min(max(t - p.delay, 0), 0.5)/0.5)^2;
        [t, x] = ode45(@(t, x) club(t, x, u(t)), 0:0.02:2, x0, odeset('RelTol', 1e-7, 'AbsTol', 1e-9));
        for k = 1:numel(t), [~, y] = club(t(k), x(k, :), u(t(k))); printf('%.12g\\n', y); end
    """
    )
    done = subprocess.run(
        ["octave-cli", "--norc", "--eval", script], cwd=tmp_path, capture_output=True, check=True, timeout=300
    )
    np.testing.assert_allclose(
        np.float64(done.stdout.split()), own_prediction(model)[::20], rtol=0, atol=1e-4
    )


def test_linearisation_has_the_pendulums_poles_and_gain(identified):
    control = pytest.importorskip("control")
    model = identified()
    p = model.parameters
    natural = np.sqrt(p["gravity_torque"] / p["inertia"])
    hanging = linear_system(model)
    assert np.abs(hanging.poles()) == pytest.approx([natural] * 2, rel=1e-3)
    assert hanging.poles().real.sum() == pytest.approx(-p["viscous"] / p["inertia"])
    assert control.dcgain(hanging)[0, 0] == pytest.approx(4 / p["gravity_torque"], rel=1e-3)
    assert linear_system(model, np.pi).poles().real.max() == pytest.approx(natural, rel=0.05)


@pytest.mark.parametrize("model", ["belt"], indirect=True)
def test_linearisation_has_the_belt_on_request(model, identified, tmp_path):
    control = pytest.importorskip("control")
    whole = linear_system(model, belt=True)
    assert linear_system(model).nstates == 2
    assert np.abs(whole.poles()).max() / (2 * np.pi) == pytest.approx(model.resonance, rel=0.005)
    assert control.dcgain(whole)[0, 0] == pytest.approx(4 / 2.4 + 4 / 80, rel=1e-6)
    variables = scipy.io.loadmat(export_model(model, tmp_path / "model.mat"), simplify_cells=True)
    np.testing.assert_array_equal(variables["linear_belt"]["A"], whole.A)
    with pytest.raises(InputError, match="no belt"):
        linear_system(identified(), belt=True)


def test_mat_file_holds_the_whole_model(identified, tmp_path):
    model = identified()
    variables = scipy.io.loadmat(export_model(model, tmp_path / "model.mat"), simplify_cells=True)
    assert variables["parameters"] == model.parameters and variables["gear_ratio"] == 4
    assert variables["units"]["inertia"] == "kg*m^2"
    np.testing.assert_array_equal([variables["J"], variables["D"]], [model.J, model.D])
    assert model_from_dict(json.loads(variables["json"])).parameters == model.parameters


def test_users_text_stays_in_its_comment(identified, tmp_path):
    source = Source("run\nbreakout = 1;\r\u2028%{ é.csv", None, 10, 1.0)
    model = dataclasses.replace(identified(), sources=(source,), remarks=("look\nbreakout = 2;",))
    lines = export_model(model, tmp_path / "club.m").read_text(encoding="ascii").splitlines()
    assert [line[:9] for line in lines if "breakout" in line] == ["% Fitted ", "% Warning"]


@pytest.mark.parametrize("name", ["my-model.m", "2nd.m", "x);disp(1.m", "end.m", "sin.m", "model.csv"])
def test_name_that_matlab_cannot_call_is_refused(name, identified, tmp_path):
    with pytest.raises(InputError, match=r"\.m\b"):
        export_model(identified(), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_users_own_term_goes_to_python_control_but_not_to_matlab(identified, tmp_path):
    pytest.importorskip("control")
    base = identified()
    model = dataclasses.replace(
        base,
        structure=base.structure.plus(Term(lambda q, v, weight=0.1: weight * v**4, "seal")),
        parameters=base.parameters | {"weight": 0.5},
    )
    more, less = (control_system(m).dynamics(0, [0.1, 1.0], [0.0])[1] for m in (base, model))
    assert more - less == pytest.approx(0.5 / base.parameters["inertia"])
    with pytest.raises(IdentificationError, match="seal is Python code"):
        export_model(model, tmp_path / "club.m")
    assert not list(tmp_path.iterdir())
