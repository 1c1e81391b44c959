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
from rig.safety.brake import Brake, hangs
from rig.safety.filter import heated, limited, violation
from rig.safety.motion import Motion
from rig.safety.state import COMPLETED, STOP_MESSAGES, Ending, after

_LONG_GAP = 0.01
_MOST_GAPS = 40
"""Long gaps between measurements, in a row. A few are stalls of the machine, and pass."""
_SLOW_LAW = 10
"""What a gap counts if the law itself took that long."""

_OVERRUN = Ending(
    "overrun",
    "The loop keeps falling far behind its rate. Make the torque law faster, relieve the computer, "
    "or lower loop.rate.",
)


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
        self, law: Law, duration: float, seen: Measurement, seen_at: float, phase: float | None
    ) -> Ending:
        """`seen` is the club's state at `seen_at` on the link's clock."""
        config, channel = self._config, self._channel
        bounds = config.bounds()
        period, rate = bounds.period, config.loop.rate
        now, pace, words, put = self._link.now, self._pace, channel.words, channel.writer()
        axis = self._axis.serving(law) if isinstance(law, EffortProbe) else self._axis
        measure, command = axis.measure, axis.command
        unbraked = isinstance(law, Probe)
        motion = Motion(seen.position, seen.velocity, bounds, config.axis.breakaway_bound)
        torque_of, read_signals, blank = law.__call__, signal_reader(law), blank_signals(law)
        last_tick = round(duration * rate)
        most_silence = max(2, round(config.loop.link_timeout * rate))
        long_gap = max(_LONG_GAP, 3.5 * period)
        watch = SupervisorWatch(channel, rate, self._supervised)

        ending: Ending | None = None  # set: braking
        cut: Ending | None = None  # set: link or encoder cannot be trusted to brake with
        brake: Brake | None = None
        tick = due = silence = next_look = gaps = 0
        done = False
        torque = recording_cost = work = 0.0
        origin = first_deadline(now(), period, phase)
        previous = seen_at - origin
        self.load = heated(self.load, 0.0, origin - self._heated_at, bounds)

        while True:
            deadline = origin + tick * period
            await pace(deadline)
            started = now()
            lateness = started - deadline
            words[LOOP_PULSE] += 1
            if lateness > 0.5 * period:
                tick += int(lateness * rate + 0.5)
                continue

            try:
                reading = await measure(started + REPLY_SHARE * period)
            except DriverError as error:
                reading, cut = None, Ending(error.cause, str(error))
            answered = now()
            round_trip = answered - started
            time = started + 0.5 * round_trip - origin

            if ending is None:
                if words[STOP]:
                    cause = channel.stop_cause or "stopped"
                    ending = Ending(cause, STOP_MESSAGES[cause])
                elif tick >= last_tick or done:
                    ending, due = COMPLETED, min(tick, last_tick)
                elif tick >= next_look:
                    ending, next_look = watch.look(), tick + watch.interval

            request, signals = torque, blank
            reference = energy = nan
            # A reply that took longer than a tick was taken at no known time.
            if reading is None or round_trip > period:
                position = velocity = measured = nan
                silence += 1
                if silence >= most_silence and cut is None:
                    cut = Ending(
                        "link_lost",
                        f"The drive did not answer for {silence * period * 1e3:.0f} ms. "
                        "Check the cable, and whether the drive lost power or rebooted.",
                    )
            else:
                silence = 0
                position, measured = reading
                elapsed, previous = time - previous, time
                cut = motion.update(position, elapsed, torque)
                self.load = heated(self.load, torque, elapsed, bounds)
                if elapsed > long_gap:
                    gaps += _SLOW_LAW if work > long_gap else 1
                    if gaps >= _MOST_GAPS and ending is None:
                        ending = _OVERRUN
                else:
                    gaps = 0
                velocity = motion.velocity
                if ending is None and cut is None:
                    seen.time, seen.torque = time, torque
                    seen.position, seen.velocity = position, velocity
                    words[IN_LAW] = 1
                    try:
                        request = float(torque_of(seen))
                        reference, energy, done = float(law.reference), float(law.energy), bool(law.done)
                        signals = read_signals()
                        ending = violation(request, position, velocity, self.load, bounds)
                    except (Exception, SystemExit) as error:
                        ending = law_failure(error)
                    words[IN_LAW] = 0
                if ending is not None:
                    if brake is None:
                        brake = Brake(time, velocity, bounds)
                        channel.state = after(channel.state, "stop")
                        if torque * velocity > 0:
                            torque = 0.0  # the slew limit must not keep the motor driving
                    request = brake.torque(motion.slow.value)
                    cut = cut or brake.failure(motion.slow.value)

            over = cut is not None or (
                brake is not None
                and (words[CUT] or unbraked or brake.finished(time, motion.position, motion.slow.value))
            )
            torque = 0.0 if over else limited(request, torque, bounds)
            decided = now()
            sent = 0.0
            if not over:
                try:
                    sent = command(torque, bounds.torque)
                except DriverError as error:
                    over, torque, cut = True, 0.0, Ending(error.cause, str(error))

            # Lowering the club after a completed run is no part of the experiment.
            if ending is not COMPLETED:
                commanded = now()
                work = decided - answered + recording_cost
                columns = pack_columns(
                    tick, time, position, velocity, sent, reference, energy, measured, lateness,
                    round_trip, work, silence > 0, torque != request, ending is not None,
                )  # fmt: skip
                put(columns + signals)
                recording_cost = now() - commanded
                due = tick + 1
            if over:
                self._heated_at = now()
                return replace(_outcome(ending, cut, motion.position), ticks=due, origin=origin)
            tick += 1


def _outcome(ending: Ending | None, cut: Ending | None, position: float) -> Ending:
    """A failure found while braking is the deeper cause, and often explains the first."""
    if cut is None:
        ending = ending or COMPLETED
        if hangs(position):
            return ending
        warning = f"The motor is off with the club raised, at {position:.2f} rad: it may fall."
        return replace(ending, message=f"{ending.message} {warning}")
    if ending is None:
        return cut
    return Ending(cut.cause, f"{cut.message} This was found while braking, after: {ending.message}")
