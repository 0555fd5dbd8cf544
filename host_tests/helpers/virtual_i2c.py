"""CircuitPython's I2C interface on the fake circuit, in virtual time."""

import errno


class VirtualI2C:
    def __init__(self, circuit, hertz=400_000, overhead_us=50):
        """`overhead_us` is what a transfer costs beyond its bits."""
        self.circuit = circuit
        self.now_us = 0
        self._byte_us = 9e6 / hertz
        self._overhead_us = overhead_us
        self._locked = False

    def spend(self, duration_us):
        self.now_us += round(duration_us)

    def try_lock(self):
        assert not self._locked, "the driver would wait for ever"
        self._locked = True
        return True

    def unlock(self):
        self._locked = False

    def writeto(self, address, buffer, *, start=0, end=None):
        self.spend(self._overhead_us)
        self._write(address, buffer[start:end])

    def readfrom_into(self, address, buffer, *, start=0, end=None):
        self.spend(self._overhead_us)
        self._read(address, memoryview(buffer)[start:end])

    def writeto_then_readfrom(
        self, address, out, into, *, out_start=0, out_end=None, in_start=0, in_end=None
    ):
        self.writeto(address, out, start=out_start, end=out_end)
        self._read(address, memoryview(into)[in_start:in_end])

    def _address(self, address):
        self.spend(self._byte_us)
        if self.circuit.sda_held_low(self.now_us):
            raise OSError(errno.ETIMEDOUT, "Connection timed out")
        if not self.circuit.acknowledges(self.now_us, address):
            raise OSError(errno.EIO, "Input/output error")

    def _write(self, address, data):
        self._address(address)
        self.spend(self._byte_us * len(data))
        self.circuit.write(self.now_us, address, bytes(data))

    def _read(self, address, into):
        self._address(address)
        into[:] = self.circuit.read(self.now_us, address, len(into))
        self.spend(self._byte_us * len(into))
