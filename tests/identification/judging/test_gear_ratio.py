from dataclasses import replace

import pytest

from identification import angle_scale, identify, model_from_dict


def typed(record, ratio):
    """As a bench with that `gear_ratio` would have recorded it."""
    return replace(record, position=record.position * record.gear_ratio / ratio, gear_ratio=ratio)


@pytest.mark.parametrize("ratio", [8, 5, 2, 4.3, 1])
def test_a_wrong_ratio_is_untrusted_and_the_right_one_is_named(runs, ratio):
    model = model_from_dict(
        identify([typed(record, ratio) for record in runs()[:2]], terms=["load"]).to_dict()
    )
    assert model.angle_scale.gear_ratio == pytest.approx(4, rel=0.02)
    assert f"fits is {model.angle_scale.gear_ratio:.3g}" in model.doubts[0]


@pytest.mark.parametrize("ratio", [4, 8, 5, 2, 0.07])
def test_the_quick_estimate_needs_no_model(runs, ratio):
    found = angle_scale([typed(record, ratio) for record in runs("belt")[:2]])
    assert found.gear_ratio == pytest.approx(4, rel=0.05)
    assert found.low < ratio / 4 < found.high
    assert found.wrong == (ratio != 4)


def test_wide_swings_verify_the_ratio(fitted):
    assert fitted("belt").angle_scale.verified
    assert "gear ratio" not in fitted("belt").grade_text


def test_narrow_swings_say_so_and_keep_the_trust(lab_log):
    record = lab_log(0.05)
    model = identify(record, terms=[])
    assert model.grade == "good" and "cannot verify the gear ratio" in model.warnings[0]
    assert "if the gear ratio is right" in model.grade_text
    assert not (angle_scale(record).wrong or angle_scale(record).verified)


def test_a_missing_friction_is_not_blamed_on_the_ratio(runs):
    assert not identify(runs()[2], terms=[]).angle_scale.wrong


def test_a_rotor_has_no_wrong_ratio(lab_log):
    assert not angle_scale(lab_log(0.06, gravity=0.0)).wrong
