"""What every built-in driver does, judged from the emulated drive's side."""

import math
from statistics import median

import pytest

from drivers import DriveFaultError, DriverError, DriveResetError, LinkError, NoAnswerError

FREE = {"mass": 1e-9, "friction": 0.0, "viscous": 0.0}
# A quarter of what the spinning motor turns in one tick.
FRESH = 0.005


async def test_torque_and_position_have_the_right_scale_and_sign(any_desk):
    desk = await any_desk().enabled()
    readings = await desk.ticks(200, torque=0.3)
    assert desk.sim.state().torque == pytest.approx(0.3, abs=0.003)
    assert readings[-1].position > 0.1
    assert None not in readings
    assert max(desk.errors) < 0.001


@pytest.mark.parametrize("delay", [0.0007, 0.001, 0.003])
async def test_late_reply_is_not_taken_for_the_next_sample(any_desk, delay):
    desk = await any_desk(club=FREE).spinning()
    # Thirteen ticks apart, so that it meets ODrive's cyclic estimates in every phase.
    for _ in range(10):
        desk.sim.inject("late", probability=1.0, delay=delay, duration=0.001)
        readings = await desk.ticks(13)
        assert readings.count(None) <= 6
        assert max(desk.errors) < FRESH


@pytest.mark.parametrize("delay", [0.001, 0.002, 0.016])
async def test_link_that_turns_slow_gives_no_readings_rather_than_old_ones(any_desk, delay):
    desk = await any_desk(club=FREE).spinning()
    desk.sim.inject("late", probability=1.0, delay=delay)
    assert set(await desk.ticks(60)) == {None}


@pytest.mark.parametrize("fault", ["duplicate", "foreign"])
async def test_surplus_frames_cost_no_sample_and_spoil_none(any_desk, fault):
    desk = await any_desk(club=FREE).spinning()
    desk.sim.inject(fault, probability=0.2)
    assert None not in await desk.ticks(300)
    assert max(desk.errors) < FRESH


@pytest.mark.parametrize("fault", ["drop", "corrupt"])
async def test_one_per_cent_of_frames_lost_costs_a_few_per_cent_of_samples(any_desk, fault):
    desk = await any_desk(club=FREE).spinning()
    desk.sim.inject(fault, probability=0.01)
    # A request that is marked has twice as many frames to lose.
    most = 90 if desk.driver.settings.protocol == "odrive-can" else 52
    assert 10 < (await desk.ticks(1500)).count(None) <= most
    assert max(desk.errors) < FRESH


@pytest.mark.parametrize(
    ("fault", "options"), [("late", {"delay": 0.01}), ("drop", {}), ("queue_full", None)]
)
async def test_readings_return_soon_after_an_interruption(any_desk, fault, options):
    desk = await any_desk(club=FREE).spinning()
    lasting = 0.001 if fault == "late" else 0.01
    desk.sim.inject(fault, duration=lasting, **({} if options is None else {"probability": 1.0, **options}))
    readings = await desk.ticks(40)
    assert None in readings[:10]
    assert None not in readings[16:]
    assert max(desk.errors) < FRESH


async def test_round_trip_of_a_slow_adapter_is_measured_in_full(any_desk):
    desk = any_desk(latency=0.016)
    await desk.driver.connect()
    trips = []
    for _ in range(11):
        asked = desk.sim.now()
        assert await desk.driver.measure(asked + 0.1) is not None
        trips.append(desk.sim.now() - asked)
    assert min(trips) >= 0.016
    assert median(trips) < 0.018


@pytest.mark.parametrize("seed", range(3))
async def test_set_up_survives_a_bad_link(any_desk, seed):
    desk = any_desk(seed=seed)
    for fault in ("drop", "corrupt", "late", "duplicate", "foreign"):
        desk.sim.inject(fault, probability=0.04, now=True)
    await desk.driver.connect()
    status = await desk.driver.status()
    assert (status.errors, status.torque_distortions) == ((), ())
    assert status.watchdog == ("absent" if desk.settings.protocol == "mit-can" else "on")
    await desk.driver.enable()
    assert desk.sim.state().enabled
    await desk.driver.disable()
    assert not desk.sim.state().enabled


async def test_drive_error_is_raised_in_time_and_blocks_until_cleared(any_desk):
    desk = await any_desk().enabled()
    desk.sim.inject("drive_error", after=0.005)
    with pytest.raises(DriveFaultError, match="reports an error"):
        await desk.ticks(130, torque=0.2)
    await desk.driver.disable()
    desk.rest(0.3)
    assert (await desk.driver.status()).errors
    with pytest.raises(DriveFaultError):
        await desk.driver.enable()
    assert not desk.sim.state().enabled
    await desk.driver.clear_errors()
    assert not (await desk.driver.status()).errors
    await desk.driver.enable()
    assert desk.sim.state().enabled


async def test_reboot_is_raised_in_time_and_the_drive_can_be_used_again(any_desk):
    desk = await any_desk().enabled()
    desk.sim.inject("reboot", after=0.005, duration=0.01)
    with pytest.raises(DriveResetError):
        await desk.ticks(150, torque=0.2)
    await desk.driver.disable()
    await desk.driver.enable()
    assert None not in await desk.ticks(20, torque=0.2)
    assert desk.sim.state().torque == pytest.approx(0.2, abs=0.003)


async def test_watchdog_error_left_by_a_dead_host_does_not_block_the_next(any_desk):
    desk = await any_desk().enabled()
    await desk.ticks(5, torque=0.1)
    desk.rest(0.5)
    desk.driver = desk.another_driver()
    await desk.driver.connect()
    assert not desk.sim.state().enabled
    desk.rest(0.3)
    assert not (await desk.driver.status()).errors
    await desk.driver.enable()
    assert desk.sim.state().torque == pytest.approx(0, abs=0.003)
    assert None not in await desk.ticks(150)


async def test_idle_drive_is_measured_after_a_long_pause(any_desk):
    desk = await any_desk(club=FREE).spinning()
    await desk.driver.disable()
    desk.rest(0.5)
    assert None not in await desk.ticks(30)
    assert max(desk.errors) < FRESH


async def test_cut_needs_no_connect_and_disable_confirms_it(any_desk):
    desk = await any_desk().enabled()
    await desk.ticks(5, torque=0.3)
    supervisor = desk.another_driver()
    supervisor.cut()
    desk.rest(0.002)
    assert not desk.sim.state().enabled
    await supervisor.disable()


async def test_disable_keeps_trying_through_an_outage(any_desk):
    desk = await any_desk().enabled()
    await desk.ticks(5, torque=0.3)
    desk.sim.inject("replug", duration=0.06)
    await desk.driver.disable()
    assert not desk.sim.state().enabled
    assert "watchdog" not in [name for _, name in desk.sim.events()]


async def test_command_after_cut_sends_nothing(any_desk):
    desk = await any_desk().enabled()
    desk.driver.cut()
    desk.link.sent.clear()
    desk.driver.command(1.0)
    assert desk.link.sent == []


@pytest.mark.parametrize("torque", [math.nan, math.inf, -1e40])
async def test_impossible_torque_cuts_the_motor(any_desk, torque):
    desk = await any_desk().enabled()
    with pytest.raises(DriverError, match="cannot be sent"):
        desk.driver.command(torque)
    desk.rest(0.003)
    assert not desk.sim.state().enabled


async def test_queue_that_stays_full_is_a_link_error(any_desk):
    desk = await any_desk().enabled()
    desk.sim.inject("queue_full")
    with pytest.raises(LinkError, match="transmit queue"):
        await desk.ticks(70, torque=0.1)
    desk.driver.cut()
    with pytest.raises(NoAnswerError, match="transmit queue"):
        await desk.driver.connect()


async def test_silent_drive_is_reported_with_what_to_check(any_desk):
    desk = any_desk()
    desk.sim.inject("unplug", now=True)
    with pytest.raises(NoAnswerError, match=r"power.*wiring.*(bit/s|baud)"):
        await desk.driver.connect()
    assert desk.sim.now() < 1.5


@pytest.mark.parametrize("protocol", ["odrive-can", "cia402"])
async def test_wrong_node_id_names_the_one_that_was_heard(desk, protocol):
    bench = desk(protocol, {"node": 9}, node=3)
    with pytest.raises(NoAnswerError, match=r"node 9.*Heard instead: node 3\."):
        await bench.driver.connect()
    assert bench.sim.events() == []


@pytest.mark.parametrize("protocol", ["odrive-can", "cia402"])
async def test_watchdog_that_is_off_is_found(desk, protocol):
    bench = desk(protocol, watchdog=False)
    await bench.driver.connect()
    status = await bench.driver.status()
    assert status.watchdog == "off"
    assert status.details["watchdog_remedy"]
    assert not bench.sim.state().enabled
