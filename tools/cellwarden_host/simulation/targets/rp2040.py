"""The `rp2040` engine's target: stock MicroPython on an emulated Pico, in the fake circuit."""

from pathlib import Path

from cellwarden_host.errors import InputError
from cellwarden_host.simulation.emulator import IMAGE_HELP, Pico
from cellwarden_host.simulation.fakes.circuit import Circuit
from cellwarden_host.simulation.targets.base import Edge, Spec, Target, Wave

_NEEDS_A_FAKE_PROCESSOR = ("pause", "crash", "reset", "power-cut")


class _RecordingCircuit(Circuit):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.edges: list[Edge] = []

    def gpio(self, now_us: int, gpio: int, level: int | None) -> None:
        self.edges.append(Edge(now_us, gpio, level))
        super().gpio(now_us, gpio, level)


class Rp2040Target(Target):
    def __init__(self, spec: Spec, files: dict[str, bytes], image: Path | None) -> None:
        if image is None:
            raise InputError(f"The rp2040 engine needs --image FILE.uf2. {IMAGE_HELP}")
        self.now_us = 0
        self.circuit = _RecordingCircuit(spec)
        self.pico = Pico(image, files, self.circuit, spec["gpios"]["SDA"], spec["gpios"]["SCL"])
        self.resets = self.pico.resets

    def run(self, until_us: int) -> list[Edge]:
        self.pico.run(until_us)
        self.now_us = max(self.now_us, until_us)
        edges, self.circuit.edges = self.circuit.edges, []
        return edges

    def apply(self, cells_v: list[float], ratio: float, fault: str = "none") -> None:
        if fault in _NEEDS_A_FAKE_PROCESSOR:
            raise InputError(f"The fault {fault} needs --engine board or --engine micropython.")
        self.circuit.apply(self.now_us, cells_v, ratio, fault)
        if self.pico.reading == (fault == "host-stalled"):
            self.pico.reading = fault != "host-stalled"

    def pulse(self, wave: Wave) -> None:
        self.circuit.pulse(self.now_us, wave)

    def drive(self, gpio: int, level: int) -> None:
        self.pico.drive(gpio, level)

    def send(self, data: bytes) -> None:
        self.pico.send(data)

    def receive(self) -> bytes:
        return self.pico.receive()

    def files(self) -> dict[str, bytes]:
        return self.pico.files()

    def close(self) -> None:
        self.pico.close()
