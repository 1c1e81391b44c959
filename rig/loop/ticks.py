"""The ticks of one run: samples, torque law, safety, command, record."""

from dataclasses import replace

from controllers.law import Law, Measurement, as_number, as_torque
from drivers.interface import Driver, DriverError, NoAnswerError
from rig.config.bench import BenchConfig
from rig.loop.arming import longest_round_trip
from rig.loop.axis import Axis
from rig.loop.channel import CUT, IN_LAW, LOOP_PULSE, STOP, Channel
from rig.loop.law_outputs import blank_signals, law_failure, signal_reader
from rig.loop.link_timing import PATIENCE, REPLY_SHARE, LinkTiming
from rig.loop.pacing import Pace
from rig.loop.probe import EffortProbe, Probe
from rig.loop.rows import Rows
from rig.loop.supervisor_watch import SupervisorWatch
from rig.loop.tick_alignment import first_deadline
from rig.safety.filter import heated
from rig.safety.guard import Guard
from rig.safety.state import COMPLETED, STOP_MESSAGES, Ending, State, after

_SPEED_WINDOW = 0.01
_MOST_SLOW_LOOKS = 10
"""In a row, at which the round trip is twice what arming accepts."""


class Ticks:
    """Runs a law on an enabled drive, then brakes. The caller cuts the torque when `run` returns."""

    def __init__(
        self,
        config: BenchConfig,
        driver: Driver,
        timing: LinkTiming,
        pace: Pace,
        channel: Channel,
        supervised: bool,
    ) -> None:
        self._config = config
        self._driver = driver
        self._axis = Axis(driver, config.axis)
        self._wait = timing.wait(driver.period)
        self._pace = pace
        self._channel = channel
        self._supervised = supervised
        self.load = 0.0
        """Mean square torque; it outlasts a run, as a motor's heat does."""
        self._heated_at = driver.link.now()
        self._too_slow = 2.0 * longest_round_trip(driver)
        self._slow_looks = 0

    async def run(self, law: Law, duration: float, phase: float | None, inertia: float | None) -> Ending:
        """`inertia` is a model's."""
        config, channel, driver = self._config, self._channel, self._driver
        bounds = config.bounds()
        period, rate, wait = bounds.period, config.loop.rate, self._wait
        now, pace, words = driver.link.now, self._pace, channel.words
        axis = self._axis.serving(law) if isinstance(law, EffortProbe) else self._axis
        sample, command, listen = axis.sample, axis.command, driver.listen
        held_back, deaf = bool(driver.command_delay), (1.0 - REPLY_SHARE) * period
        torque_of, read_signals = law.__call__, signal_reader(law)
        rows = Rows(channel.writer(), period, blank_signals(law))
        last_tick = round(duration * rate)
        watch = SupervisorWatch(channel, rate, self._supervised)
        origin, seen = await self._lead_in(phase)
        load = heated(self.load, 0.0, origin - self._heated_at, bounds)
        guard = Guard(
            bounds, seen.time, seen.position, seen.velocity, load, inertia, not isinstance(law, Probe)
        )
        encoder, waiting = guard.encoder, rows.waiting
        tick = next_look = self._slow_looks = 0
        done = False
        recording_cost = work = round_trip = 0.0

        while not guard.over:
            due = tick * period
            deadline = origin + due
            try:
                await listen(deadline - deaf)
                await pace(deadline)
                lateness = now() - deadline
                words[LOOP_PULSE] += 1
                if lateness > 0.5 * period:
                    tick += int(lateness * rate + 0.5)
                    continue
                samples = await sample(deadline + lateness + wait)
            except DriverError as error:
                samples, lateness = [], 0.0
                guard.cut(Ending(error.cause, str(error)))
            answered = now()
            torque_time = (deadline + lateness + period if held_back else answered) - origin

            if guard.ending is not None:
                if channel.state is State.RUNNING:
                    channel.state = after(channel.state, "stop")
                if words[CUT]:
                    guard.cut()
            elif words[STOP]:
                cause = channel.stop_cause or "stopped"
                guard.stop(Ending(cause, STOP_MESSAGES[cause]))
            elif tick >= last_tick or done:
                guard.stop(COMPLETED)
                # Lowering the club after a completed run is no part of the experiment.
                rows.end = min(tick, last_tick)
            elif tick >= next_look:
                next_look = tick + watch.interval
                if trouble := watch.look() or self._look_at_link(round_trip):
                    guard.stop(trouble)

            request, outputs, newest = guard.torque, rows.blank, None
            for time, round_trip, position, measured in samples:
                if newest is not None:
                    rows.fill(newest, outputs)
                time -= origin
                acted = rows.torque_before(time) if waiting else request
                guard.sample(time, position, acted)
                newest = (time, round_trip, position, encoder.velocity, measured)
            if newest is not None and time >= 0.0 and guard.ending is None and not guard.over:
                seen.time, seen.position, seen.velocity = time, position, encoder.velocity
                seen.torque, seen.age, seen.acted = request, torque_time - time, acted
                words[IN_LAW] = 1
                try:
                    wanted, reference, energy = torque_of(seen), law.reference, law.energy
                    if not type(wanted) is type(reference) is type(energy) is float:
                        wanted, reference, energy = as_torque(wanted), as_number(reference), as_number(energy)
                    outputs = (reference, energy, read_signals())
                    if law.done:
                        done = True
                    request = wanted
                except (Exception, SystemExit) as error:
                    guard.stop(law_failure(error))
                words[IN_LAW] = 0

            torque = guard.permit(request, torque_time, work)
            decided = now()
            sent = 0.0
            try:
                if not guard.over:
                    sent = command(torque, bounds.torque)
            except DriverError as error:
                guard.cut(Ending(error.cause, str(error)))

            commanded = now()
            work, braking = decided - answered + recording_cost, guard.ending is not None
            start = due - 1e-9
            did = (
                start, tick, sent, torque_time if held_back else decided - origin, lateness, work,
                torque != request and not braking, braking, driver.limited,
            )  # fmt: skip
            if newest is not None and not waiting and start <= time < start + period:
                rows.write(did, newest, outputs)
            else:
                waiting.append(did)
                if newest is not None:
                    rows.fill(newest, outputs)
            recording_cost = now() - commanded
            tick += 1

        rows.finish()
        self.load, self._heated_at = guard.load, now()
        return replace(guard.outcome(), ticks=min(tick, rows.end), origin=origin)

    async def _lead_in(self, phase: float | None) -> tuple[float, Measurement]:
        """Tick with zero torque until requests are under way and the club's speed is known.

        Returns the run's time 0 on the link's clock, and the club's last state.
        """
        axis, now, period = self._axis, self._driver.link.now, self._driver.period
        deadline = first_deadline(now(), period, phase)
        samples: list[tuple[float, float, float, float]] = []
        silent = 0
        while not samples or samples[-1][0] - samples[0][0] < _SPEED_WINDOW:
            if silent > max(PATIENCE / period, 3):
                raise NoAnswerError("The drive fell silent when it was enabled. Check its power supply.")
            await self._pace(deadline)
            new = await axis.sample(deadline + self._wait)
            samples, silent = samples + new, 0 if new else silent + 1
            axis.command(0.0, self._config.limits.torque)
            await self._driver.listen(deadline + REPLY_SHARE * period)
            deadline += period * max(1, round((now() - deadline) / period))
        (began, _, before, _), (time, _, position, _) = samples[0], samples[-1]
        return deadline, Measurement(time - deadline, position, (position - before) / (time - began), 0.0)

    def _look_at_link(self, round_trip: float) -> Ending | None:
        self._slow_looks = self._slow_looks + 1 if round_trip > self._too_slow else 0
        if self._slow_looks < _MOST_SLOW_LOOKS:
            return None
        return Ending(
            "link_too_slow",
            f"The link's round trip has grown to {round_trip * 1e3:.0f} ms. "
            "Take other traffic off the bus and the USB port, and load off this computer.",
        )
