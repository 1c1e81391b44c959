"""The ticks of one run: measure, torque law, safety, command, record."""

from dataclasses import replace
from math import nan

from controllers.law import Law, Measurement
from drivers.interface import DriverError, Link
from rig.config.bench import BenchConfig
from rig.loop.arming import REPLY_SHARE
from rig.loop.axis import Axis
from rig.loop.channel import CUT, IN_LAW, LOOP_PULSE, STOP, Channel, pack_columns
from rig.loop.law_outputs import blank_signals, law_failure, signal_reader
from rig.loop.pacing import Pace
from rig.loop.probe import EffortProbe, Probe
from rig.loop.supervisor_watch import SupervisorWatch
from rig.loop.tick_alignment import first_deadline
from rig.safety.filter import heated
from rig.safety.guard import Guard
from rig.safety.state import COMPLETED, STOP_MESSAGES, Ending, State, after


class Ticks:
    """Runs a law on an enabled drive, then brakes. The caller cuts the torque when `run` returns."""

    def __init__(
        self, config: BenchConfig, axis: Axis, link: Link, pace: Pace, channel: Channel, supervised: bool
    ) -> None:
        self._config = config
        self._axis = axis
        self._link = link
        self._pace = pace
        self._channel = channel
        self._supervised = supervised
        self.load = 0.0
        """Mean square torque; it outlasts a run, as a motor's heat does."""
        self._heated_at = link.now()

    async def run(
        self,
        law: Law,
        duration: float,
        seen: Measurement,
        seen_at: float,
        phase: float | None,
        inertia: float | None,
    ) -> Ending:
        """`seen` is the club's state at `seen_at` on the link's clock, and `inertia` a model's."""
        config, channel = self._config, self._channel
        bounds = config.bounds()
        period, rate = bounds.period, config.loop.rate
        now, pace, words, put = self._link.now, self._pace, channel.words, channel.writer()
        axis = self._axis.serving(law) if isinstance(law, EffortProbe) else self._axis
        measure, command = axis.measure, axis.command
        torque_of, read_signals, blank = law.__call__, signal_reader(law), blank_signals(law)
        last_tick = round(duration * rate)
        watch = SupervisorWatch(channel, rate, self._supervised)
        origin = first_deadline(now(), period, phase)
        load = heated(self.load, 0.0, origin - self._heated_at, bounds)
        proven = not isinstance(law, Probe)
        guard = Guard(bounds, seen_at - origin, seen.position, seen.velocity, load, inertia, proven)
        encoder = guard.encoder
        tick = due = next_look = 0
        done = completed = False
        recording_cost = work = 0.0

        while not guard.over:
            deadline = origin + tick * period
            await pace(deadline)
            started = now()
            lateness = started - deadline
            words[LOOP_PULSE] += 1
            if lateness > 0.5 * period:
                tick += int(lateness * rate + 0.5)
                continue

            reading = None
            try:
                reading = await measure(started + REPLY_SHARE * period)
            except DriverError as error:
                guard.cut(Ending(error.cause, str(error)))
            answered = now()
            round_trip = answered - started
            time = started + 0.5 * round_trip - origin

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
                completed, due = True, min(tick, last_tick)
            elif tick >= next_look:
                next_look = tick + watch.interval
                if trouble := watch.look():
                    guard.stop(trouble)

            request, signals = guard.torque, blank
            position = velocity = measured = reference = energy = nan
            # A reply that took longer than a tick was taken at no known time.
            missing = reading is None or round_trip > period
            if reading is not None and not missing:
                position, measured = reading
                guard.sample(time, position)
                velocity = encoder.velocity
                if guard.ending is None and not guard.over:
                    seen.time, seen.torque = time, request
                    seen.position, seen.velocity = position, velocity
                    words[IN_LAW] = 1
                    try:
                        request = float(torque_of(seen))
                        reference, energy, done = float(law.reference), float(law.energy), bool(law.done)
                        signals = read_signals()
                    except (Exception, SystemExit) as error:
                        guard.stop(law_failure(error))
                    words[IN_LAW] = 0

            torque = guard.permit(request, answered - origin, work)
            decided = now()
            sent = 0.0
            try:
                if not guard.over:
                    sent = command(torque, bounds.torque)
            except DriverError as error:
                guard.cut(Ending(error.cause, str(error)))

            # Lowering the club after a completed run is no part of the experiment.
            if not completed:
                commanded = now()
                work = decided - answered + recording_cost
                braking = guard.ending is not None
                columns = pack_columns(
                    tick, time, position, velocity, sent, reference, energy, measured, lateness,
                    round_trip, work, missing, torque != request and not braking, braking,
                )  # fmt: skip
                put(columns + signals)
                recording_cost = now() - commanded
                due = tick + 1
            tick += 1

        self.load, self._heated_at = guard.load, now()
        return replace(guard.outcome(), ticks=due, origin=origin)
