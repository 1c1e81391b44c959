import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from identification import IdentificationError, Record, identify, model_from_dict, validate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TIME = np.arange(10_000) / 10_000
inputs = st.tuples(arrays(float, 10, elements=st.floats(-1, 1)), st.floats(-3, 3), st.floats(-8, 8))


def assert_dissipative(model, levels, q0, v0):
    """Between any two times, the stored energy rises by no more than what the port supplied."""
    # Delay, twist and clipping sit between the command and the port, and are no part of the plant.
    drive = {"delay": 0.0, "compliance": 0.0, "saturation": 1e9}
    model = replace(model, parameters={n: drive.get(n, value) for n, value in model.parameters.items()})
    u = levels.repeat(1000)
    q, v = model.simulate(TIME, u, q0, v0)
    own = model.structure.mechanics(model.parameters, model.gear_ratio)
    stored = np.array([own.potential(x) for x in q.tolist()]) + own.inertia * v**2 / 2
    output = model.structure.gradient(model.parameters, np.column_stack([q, v])) @ model.B[:, 0]
    supplied = np.append(0, np.cumsum(u[:-1] * (output[1:] + output[:-1]) / 2 * np.diff(TIME)))
    surplus = stored - supplied
    assert (surplus - np.minimum.accumulate(surplus)).max() < 1e-5


@settings(max_examples=25)
@pytest.mark.parametrize("name", ["paper", "belt", "pendulum"])
@pytest.mark.parametrize("method", ["paper", "refined"])
@given(inputs)
def test_fitted_models_obey_the_dissipation_inequality(fitted, name, method, excitation):
    assert_dissipative(fitted(name, method), *excitation)


def test_the_check_catches_a_model_that_makes_energy(fitted):
    model = fitted("pendulum")
    with pytest.raises(AssertionError):
        assert_dissipative(
            replace(model, parameters=model.parameters | {"viscous": -1e-3}), np.zeros(10), 1, 0
        )


@settings(max_examples=50)
@given(inputs, arrays(float, 11, elements=st.floats(0, 1)))
def test_every_value_within_the_bounds_is_passive(fitted, excitation, shares):
    model = fitted("belt")
    names = ("viscous", "coulomb", "drag", "load_share", "load_centrifugal", "stribeck", "cogging_sine")
    names += ("root_friction", "gear_loss_share", "gear_load_weight")
    values = dict(zip(names, (0.3 * shares).tolist(), strict=False)) | {
        "viscous_asymmetry": 2 * shares[-1] - 1
    }
    structure = (
        model.structure.plus("drag").plus("direction").plus("root").plus("gear_loss").plus("backdrive")
    )
    assert_dissipative(replace(model, structure=structure, parameters=model.parameters | values), *excitation)


@st.composite
def arbitrary_records(draw):
    """Noise, its integrals, or anything at all, at any scale."""
    count, random = draw(st.integers(0, 400)), np.random.default_rng(draw(st.integers(0, 999)))

    def column():
        if draw(st.integers(0, 4)) == 0:
            return draw(arrays(float, count, elements=st.floats(allow_nan=False, allow_infinity=False)))
        values = random.normal(size=count)
        for _ in range(draw(st.integers(0, 3))):
            values = np.cumsum(values) / 10
        return values * 10.0 ** draw(st.integers(-9, 9))

    steps = random.uniform(draw(st.sampled_from([1.0, 0.01])), 1, count) * 10.0 ** draw(st.integers(-8, 4))
    return np.cumsum(steps), column(), column()


@settings(max_examples=300)
@given(
    arbitrary_records(), st.sampled_from(["paper", "refined"]), st.sampled_from(["auto", "pendulum", "mass"])
)
def test_any_finite_data_give_a_refusal_or_a_passive_model(columns, method, energy):
    try:
        record = Record("any", *columns)
        model = identify(record, method=method, energy=energy)
    except IdentificationError as error:
        assert len(str(error)) > 30
        return
    np.testing.assert_array_equal(model.J, -model.J.T)
    assert np.linalg.eigvalsh(model.D).min() >= -1e-12 * np.abs(model.projection.K).max()
    checked = model.with_validation(validate(model, record))
    assert model_from_dict(json.loads(json.dumps(checked.to_dict()))).parameters == model.parameters
