"""The one decision of every tick: run on, brake or cut, and what the user is told."""

from dataclasses import replace
from math import copysign, isfinite

from rig.config.bounds import HEAVIEST, Bounds
from rig.safety.brake import SLOW, Brake, hangs, short_of_a_fall
from rig.safety.filter import heated, limited
from rig.safety.motion import SLOW_LAG, Encoder, Motion
from rig.safety.plausibility import DeadStop, Overdraft, Strain
from rig.safety.state import COMPLETED, Ending

BLOCK = 0.0035
"""Seconds of samples that the slow tests take together."""
LONG_GAP = 0.01
MOST_GAPS = 40
"""Long gaps between ticks, in a row. A few are stalls of the machine, and pass."""
SLOW_LAW = 10
"""What a gap counts if the law itself took that long."""
SAFE_SHARE = 0.8
"""Of the speed limit. Below it, no acceleration stops a run."""
BRAKE_REACTION = 0.02
RUNAWAY = 1.1
"""Times the speed limit, that a club must not be heading for, nor reach against the brake."""
SLOWEST_RUNAWAY = 3.0
"""Rad/s that a falling club can reach before the brake has firmed up."""

OVERRUN = Ending(
    "overrun",
    "The loop keeps falling far behind its rate. Make the torque law faster, relieve the computer, "
    "or lower loop.rate.",
)
STALLED = Ending(
    "stalled",
    "The position stands still against the torque: the club is jammed or the encoder is frozen. "
    "If neither is so, raise axis.breakaway and axis.inertia as `golfrig check` advises.",
)
REVERSED = Ending(
    "encoder_reversed",
    "The club moves against the torque with more energy than it can have stored: the encoder counts "
    "backwards, the club was pushed hard, or axis.zero is not where it hangs. Run `golfrig check`.",
)
BRAKE_FAILED = Ending(
    "brake_failed",
    "The club gained speed against the brake. Check the encoder's direction, and that limits.torque can "
    "hold the club.",
)


class Guard:
    """A state machine that only goes forwards: running, braking (`ending` is set), `over`.

    In each tick the loop reports the samples that have arrived, oldest first, and whatever asks for a `stop`
    or a `cut`. Then it sends the torque that `permit` returns, or switches the motor off if it is `over`.
    """

    def __init__(
        self,
        bounds: Bounds,
        time: float,
        position: float,
        velocity: float,
        load: float = 0.0,
        inertia: float | None = None,
        proven: bool = True,
    ) -> None:
        """`inertia` is a model's. Unless the encoder's direction is `proven`, the run has to show it."""
        self.ending: Ending | None = None
        """Why the law was stopped."""
        self.over = False
        self.torque = 0.0
        self.load = load
        """Mean square torque, as the winding feels it."""
        self.encoder = Encoder(time, position, velocity)
        self._bounds = bounds
        self._proven = proven
        self._low, self._high = (short_of_a_fall(limit, bounds) for limit in (bounds.low, bounds.high))
        self._motion = Motion(position, velocity, bounds, inertia)
        self._dead_stop, self._strain = DeadStop(), Strain(velocity, bounds)
        self._overdraft = Overdraft(self._motion, bounds)
        self._brake: Brake | None = None
        self._failure: Ending | None = None
        self._block_began = self._last_tick = time
        self._impulse = self._heat = self._fastest = self._stopped_at = 0.0
        self._silence = self._gaps = 0
        self._most_silence = max(2, round(bounds.link_timeout / bounds.period))
        self._long_gap = max(LONG_GAP, 3.5 * bounds.period)
        self._safe_speed = SAFE_SHARE * bounds.velocity
        # No stop from within the speed limit takes longer per rad/s.
        self._longest_stop = (
            bounds.stopping_distance(bounds.velocity, HEAVIEST * bounds.inertia) / bounds.velocity
        )

    def sample(self, time: float, position: float, torque: float | None = None) -> None:
        """A position, when the drive took it, and the torque until then if that is not the last one."""
        encoder = self.encoder
        elapsed = time - encoder.time
        if elapsed <= 0.0:
            return
        self._silence = -1
        if not encoder.update(time, position):
            jump = f"The position jumped by {position - encoder.position:.3f} rad in {elapsed * 1e3:.1f} ms."
            self.cut(Ending("encoder_jump", f"{jump} Check the encoder, its cable and its zero."))
            return
        if torque is None:
            torque = self.torque
        impulse = torque * elapsed
        self._impulse += impulse
        self._heat += impulse * torque
        if time - self._block_began >= BLOCK:
            self._judge_block(time)

    def stop(self, ending: Ending) -> None:
        """End the law and brake. The first reason stands."""
        if self.ending is None:
            self.ending = ending

    def cut(self, failure: Ending | None = None) -> None:
        """Switch off at once: link or encoder cannot be trusted to brake with, or somebody insists."""
        self.over = True
        self._failure = self._failure or failure

    def permit(self, request: float, now: float, work: float = 0.0) -> float:
        """The torque to send. `request` is the law's, and `work` how long the last tick computed."""
        self._silence += 1
        if self._silence >= self._most_silence:
            silence = f"The drive did not answer for {self._silence * self._bounds.period * 1e3:.0f} ms."
            advice = "Check the cable, and whether the drive lost power or rebooted."
            self.cut(Ending("link_lost", f"{silence} {advice}"))
        if now - self._last_tick > self._long_gap:
            self._gaps += SLOW_LAW if work > self._long_gap else 1
            if self._gaps >= MOST_GAPS:
                self.stop(OVERRUN)
        else:
            self._gaps = 0
        self._last_tick = now
        if not self.over:
            if self.ending is None:
                # Far from every limit, a tick is spared the exact test.
                encoder = self.encoder
                speed = abs(encoder.velocity) + 2.0 * encoder.noise
                reach = speed * (now - encoder.time + self._longest_stop)
                if not isfinite(request):
                    returned = f"The torque law returned {request}."
                    self.ending = Ending("non_finite_torque", f"{returned} Mend the law.")
                elif (
                    speed > self._safe_speed
                    or not self._low + reach <= encoder.position <= self._high - reach
                ):
                    self.ending = self._violation(now)
            if self.ending is not None:
                request = self._braking_torque()
        self.torque = torque = 0.0 if self.over else limited(request, self.torque, self._bounds)
        return torque

    def outcome(self) -> Ending:
        """A failure found while braking is the deeper cause, and often explains the first."""
        ending, failure, position = self.ending, self._failure, self.encoder.position
        if failure is not None and ending is not None:
            return replace(
                failure, message=f"{failure.message} This was found while braking, after: {ending.message}"
            )
        ending = failure or ending or COMPLETED
        if failure is not None or hangs(position, self._bounds):
            return ending
        warning = f"The motor is off with the club raised, at {position:.2f} rad: it may fall."
        return replace(ending, message=f"{ending.message} {warning}")

    def _judge_block(self, time: float) -> None:
        bounds, encoder, motion = self._bounds, self.encoder, self._motion
        elapsed, self._block_began = time - self._block_began, time
        torque = self._impulse * bounds.gear_ratio / elapsed
        self.load = heated(self.load, self._heat / elapsed, elapsed, bounds)
        self._impulse = self._heat = 0.0
        velocity = (encoder.position - motion.position) / elapsed
        motion.update(encoder.position, elapsed, torque, encoder.step)
        strained = self._strain.found(velocity, elapsed, torque, encoder.step, motion)
        if strained or self._dead_stop.found(encoder, motion):
            self.cut(STALLED)
        elif self._overdraft.found(elapsed):
            self.cut(REVERSED)
        elif self.load > bounds.sustained_torque * bounds.sustained_torque:
            excess = f"The torque stayed above limits.sustained_torque ({bounds.sustained_torque:g} N·m)"
            self.stop(Ending("overload", f"{excess} for too long. Let the motor cool."))

    def _velocity(self) -> float:
        """The quick estimate, drawn to the slow one by as much as a single count can throw it off."""
        quick, noise = self.encoder.velocity, self.encoder.noise
        return min(max(self._motion.speed.middle, quick - noise), quick + noise)

    def _violation(self, now: float) -> Ending | None:
        bounds, encoder = self._bounds, self.encoder
        position, age = encoder.position, now - encoder.time
        velocity = self._velocity()
        soon = velocity + self._motion.speed.slope * (age + BRAKE_REACTION)
        if abs(velocity) > bounds.velocity or abs(soon) > RUNAWAY * bounds.velocity:
            return Ending(
                "velocity_limit",
                f"At {velocity:.2f} rad/s the club had to brake to stay near limits.velocity "
                f"({bounds.velocity:g} rad/s). Use less torque.",
            )
        fastest = velocity + copysign(0.5 * encoder.step / SLOW_LAG, velocity)
        rest = bounds.resting_position(position + velocity * age, fastest, self._motion.heavy)
        if bounds.low <= position <= bounds.high and self._low <= rest <= self._high:
            return None
        past_the_top = ""
        if bounds.low <= rest <= bounds.high and not self._low <= rest <= self._high:
            past_the_top = " Past the top, half of the room is kept for catching the club."
        return Ending(
            "position_limit",
            f"At {position:.2f} rad and {velocity:.2f} rad/s the club had to brake to stay within "
            f"limits.position ({bounds.low:g} to {bounds.high:g} rad). Use less torque.{past_the_top}",
        )

    def _braking_torque(self) -> float:
        bounds, encoder, motion = self._bounds, self.encoder, self._motion
        time, position, velocity = encoder.time, encoder.position, self._velocity()
        if self._brake is None:
            # Damping would drive a club whose encoder counts backwards.
            if not (self._proven or motion.work > 0.0):
                self.cut()
            elif self._overdraft.doubtful and self._is_at_a_limit():
                self.cut(REVERSED)
            slow = motion.torque.value
            holds = abs(motion.speed.value) < SLOW and abs(
                self.torque * bounds.gear_ratio - slow
            ) < 0.5 * abs(slow)
            # Any other torque goes at once: the slew limit must not keep the motor driving.
            self.torque = self.torque if holds else 0.0
            self._brake, self._stopped_at = Brake(time, position, motion, bounds, self.torque), time
        if time - self._stopped_at <= BRAKE_REACTION:
            self._fastest = max(self._fastest, abs(velocity), bounds.velocity, SLOWEST_RUNAWAY)
        elif (
            abs(motion.speed.middle) > RUNAWAY * self._fastest
            and abs(motion.speed.value) > 0.9 * self._fastest
        ):
            self.cut(BRAKE_FAILED)
        if self.ending is COMPLETED and not bounds.low <= position <= bounds.high:
            passed = f"While it was being lowered, the club passed limits.position, at {position:.2f} rad."
            self.ending = Ending("position_limit", f"{passed} End the run further from the limit.")
        torque = self._brake.torque(time, position, velocity, encoder.step, self.torque)
        if self._brake.finished(time):
            self.cut()
        return torque

    def _is_at_a_limit(self) -> bool:
        return self.ending is not None and self.ending.cause in ("position_limit", "velocity_limit")
