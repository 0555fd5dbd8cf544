"""Boards that run the whole firmware from its flashed files: fake, or emulated."""

from pathlib import Path

from cellwarden_host.simulation.targets.base import Edge, Spec, Target

__all__ = ["Edge", "Spec", "Target", "open_target"]


def open_target(engine: str, spec: Spec, files: dict[str, bytes], image: Path | None) -> Target:
    if engine == "board":
        from cellwarden_host.simulation.targets.cpython import CPythonTarget

        return CPythonTarget(spec, files)
    if engine == "micropython":
        from cellwarden_host.simulation.targets.micropython import MicroPythonTarget

        return MicroPythonTarget(spec, files)
    from cellwarden_host.simulation.targets.rp2040 import Rp2040Target

    return Rp2040Target(spec, files, image)
