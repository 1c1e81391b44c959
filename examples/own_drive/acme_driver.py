"""The driver of an invented serial drive. Each line ends in a CRC, and a reply repeats its request's number.

`N on`, `N off`, `N clear` and `N read` are answered by `N POSITION ENABLED ERROR`; `0 torque NM` is not.
The drive disables itself after 0.1 s without a request, and reports an error at once under the number 0.
"""

import binascii
import contextlib
import errno
import math

from pydantic import Field

import drivers


class AcmeSettings(drivers.SerialSettings):
    counts_per_turn: int = Field(16384, gt=0, description="Of the drive's encoder.")


class AcmeDriver(drivers.Driver):
    settings_type = AcmeSettings
    bits_per_tick = 10 * len("9999 read*FFFF\n0 torque -1.0000*FFFF\n")

    def __init__(self, settings, link, period):
        super().__init__(settings, link, period)
        self._number = 0
        self._unread = b""
        self._enabled = False

    async def connect(self):
        await self.disable()

    async def status(self):
        _, _, error = await self._insist("read")
        return drivers.DriveStatus("Acme", "on", 0.1, errors=(f"error {error}",) if error else ())

    async def clear_errors(self):
        if (await self._insist("clear"))[2]:
            raise drivers.DriveFaultError("The drive's error stays. Remove its cause.")

    async def enable(self):
        if not (await self._insist("on"))[1]:
            raise drivers.DriveFaultError("The drive does not switch on. Clear its error.")
        self._enabled = True

    async def measure(self, deadline):
        reply = await self._ask("read", deadline)
        if reply is None:
            return None
        return drivers.Reading(reply[0] * math.tau / self.settings.counts_per_turn, math.nan, math.nan)

    def command(self, torque):
        self._send(f"0 torque {torque:.4f}")

    def cut(self):
        self._enabled = False
        with contextlib.suppress(drivers.LinkError):
            self._send("0 off")

    async def disable(self):
        self.cut()
        await self._insist("off")

    async def _insist(self, word):
        for _ in range(20):
            if reply := await self._ask(word, self.link.now() + 0.05):
                return reply
        raise drivers.NoAnswerError("The Acme drive does not answer. Check its power and the cable.")

    async def _ask(self, word, deadline):
        self._number = self._number % 9999 + 1
        self._send(f"{self._number} {word}")
        while self.link.now() < deadline:
            await self.link.ready(deadline)
            for number, position, enabled, error in self._replies():
                if self._enabled and error:
                    raise drivers.DriveFaultError(f"The drive reports error {error}. Remove its cause.")
                if number == self._number:  # Any other reply is late, a copy or a stranger's.
                    if self._enabled and not enabled:
                        raise drivers.DriveResetError("The drive switched off. Check its power supply.")
                    return position, enabled, error
        return None

    def _replies(self):
        with _link_errors():
            self._unread += self.link.read()
        *lines, self._unread = self._unread.split(b"\n")
        for line in lines:
            text, _, crc = line.rpartition(b"*")
            if crc == b"%04X" % binascii.crc_hqx(text, 0xFFFF):
                yield map(int, text.split())

    def _send(self, text):
        data = text.encode()
        with _link_errors():
            self.link.write(b"%s*%04X\n" % (data, binascii.crc_hqx(data, 0xFFFF)))


@contextlib.contextmanager
def _link_errors():
    try:
        yield
    except OSError as error:
        # A full queue only loses this message. If it stays full, the loop notices the silence.
        if error.errno not in (errno.ENOBUFS, errno.EAGAIN):
            raise drivers.LinkError(f"The link broke: {error}. Check the cable.") from error
