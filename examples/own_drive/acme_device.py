import binascii
import math

import hil_sim


def sealed(text):
    return text + b"*%04X\n" % binascii.crc_hqx(text, 0xFFFF)


class AcmeDevice(hil_sim.Device):
    options_type = hil_sim.SerialOptions

    def boot(self):
        self._watchdog = hil_sim.Watchdog(self, self._expire)

    def handle(self, message):
        text = message.rpartition(b"*")[0]
        if sealed(text) != message:
            return
        self._watchdog.feed(0.1)
        number, word, *values = text.split()
        if word == b"torque":
            self.motor.drive(float(values[0]))
        elif word == b"clear":
            self.error = 0
        elif word in (b"on", b"off"):
            self.motor.switch(word == b"on" and not self.error)
        if int(number):
            self._report(int(number))

    def fault(self):
        self.error = 7
        self.motor.switch(False)
        self._report(0)

    def stranger(self, generator):
        return sealed(b"0 %d 1 0" % generator.randrange(16384))

    def _report(self, number):
        counts = round(self.encoder.read()[0] * 16384 / math.tau)
        self.send(sealed(b"%d %d %d %d" % (number, counts, self.motor.enabled, self.error)))

    def _expire(self):
        if self.motor.enabled:
            self.motor.note("watchdog")
            self.motor.switch(False)
