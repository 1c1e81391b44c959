import math
from collections import deque

import numpy as np
import pytest

from drivers import driver_type
from hil_sim import VirtualSimulator, plant

PERIOD = 0.001
DRIVES = {
    "odrive-can 0.5": ("odrive-can", {"firmware": "0.5"}),
    "odrive-can 0.6": ("odrive-can", {"firmware": "0.6"}),
    "odrive-serial 0.5": ("odrive-serial", {"firmware": "0.5"}),
    "odrive-serial 0.6": ("odrive-serial", {"firmware": "0.6"}),
    "cia402": ("cia402", {}),
    "mit-can": ("mit-can", {}),
}


class Tap:
    """A link that notes what is sent, and lets a test slip in input of its own."""

    def __init__(self, link):
        self._link = link
        self.sent = []
        self.extra = deque()

    def __getattr__(self, name):
        return getattr(self._link, name)

    def send(self, identifier, data, remote=False):
        self._link.send(identifier, data, remote)
        self.sent.append((identifier, data, remote))

    def write(self, data):
        self._link.write(data)
        self.sent.append(data)

    def receive(self):
        return self.extra.popleft() if self.extra else self._link.receive()

    def read(self):
        return self.extra.popleft() if self.extra else self._link.read()


class Desk:
    """A driver wired to an emulated drive in virtual time. `settings` override those that match it."""

    def __init__(self, protocol, settings=None, club=None, **device):
        self.sim = VirtualSimulator(protocol, plant("paper", **(club or {})), **device)
        self.link = Tap(self.sim.link)
        kind = driver_type(protocol)
        self.settings = kind.settings_type(**self.sim.drive_settings() | (settings or {}))
        self.driver = self.another_driver()

    def another_driver(self):
        return driver_type(self.settings.protocol)(self.settings, self.link, PERIOD)

    async def enabled(self):
        await self.driver.connect()
        await self.driver.enable()
        return self

    def rest(self, duration):
        self.sim.advance_to(self.sim.now() + duration)

    def motor_angle(self):
        return self.sim.state().position * self.sim.parameters.gear_ratio

    async def ticks(self, count, torque=0.0):
        """The readings. `self.errors` is how far each lies outside what the motor passed meanwhile."""
        start = self.sim.now()
        readings, self.errors = [], []
        for tick in range(count):
            self.sim.advance_to(start + tick * PERIOD)
            before = self.motor_angle()
            reading = await self.driver.measure(start + (tick + 0.8) * PERIOD)
            low, high = sorted((before, self.motor_angle()))
            if reading:
                self.errors.append(max(low - reading.position, reading.position - high, 0.0))
            readings.append(reading)
            self.driver.command(torque)
        self.sim.advance_to(start + count * PERIOD)
        return readings

    async def samples(self, count, torque=0.0):
        """Each tick's samples. `self.errors` is by how many ticks the time of each is wrong."""
        start, ticks = self.sim.now(), []
        for tick in range(count):
            self.sim.advance_to(start + tick * PERIOD)
            ticks.append(await self.driver.sample(start + (tick + 0.9) * PERIOD))
            self.driver.command(torque)
            await self.driver.listen(start + (tick + 0.9) * PERIOD)
        self.sim.advance_to(start + count * PERIOD)
        trace, taken = self.sim.trace(), [sample for tick in ticks for sample in tick]
        angle = trace.position * self.sim.parameters.gear_ratio
        rising = trace.velocity > 0.5
        true_times = np.interp([sample.position for sample in taken], angle[rising], trace.time[rising])
        self.errors = np.abs(true_times - [sample.time for sample in taken]) / PERIOD
        return ticks

    async def streaming(self):
        """As `spinning`, on any link."""
        await self.driver.connect()
        for _ in range(16):
            self.rest(0.0051)
            await self.driver.measure(self.sim.now() + 0.1)
        await self.driver.enable()
        while self.sim.state().velocity < 5:
            self.driver.command(3.0)
            await self.driver.sample(self.sim.now())
            self.rest(PERIOD)
        self.driver.command(0.0)
        await self.driver.measure(self.sim.now() + 0.1)
        await self.samples(50)
        return self

    async def spinning(self):
        """Enabled, with the free motor turning some 20 mrad per tick: a stale reading stands out."""
        await self.enabled()
        await self.ticks(1)
        while self.sim.state().velocity < 5:
            await self.ticks(10, 3.0)
        await self.ticks(2)
        assert math.isclose(self.sim.state().velocity, 5.5, abs_tol=1)
        return self


@pytest.fixture(scope="session")
def desk():
    return Desk


@pytest.fixture(params=DRIVES)
def any_desk(request):
    protocol, options = DRIVES[request.param]
    return lambda **more: Desk(protocol, **options, **more)
