"""What the two secondary protectors, S-8235A and S-8265C, have in common."""

from cellwarden import causes
from cellwarden.chips.base import CO, Chip
from cellwarden.chips.timers import ABOVE, IDLE, Detector, Timer


class ResettableTimer(Timer):
    """tCU with tTR: a dip under `reset_us` counts towards the delay, a longer one restarts it."""

    dip: Timer

    def __init__(self, delay_us: int, reset_us: int) -> None:
        self.dip = Timer(reset_us)
        super().__init__(delay_us)

    def clear(self) -> None:
        super().clear()
        self.dip.clear()

    def run(self, condition: bool, dt_us: int, head_us: int) -> bool:
        if self.elapsed_us == IDLE and not condition:
            return False
        if self.dip.run(not condition, dt_us, head_us):
            self.clear()
            return False
        expired = Timer.run(self, True, dt_us, head_us)
        if not condition:
            self.left_us = self.dip.left_us
        return expired and condition


class Secondary(Chip):
    """CO asserts on overcharge. If it fires a fuse, doubt alone must never assert it."""

    def _configure(self, settings: dict[str, int]) -> None:
        self.vcl_mv = settings["vcl_mv"]
        self.tcu_us = settings["tcu_us"]
        self.co_asserted = CO if settings["co_active_high"] else 0
        self.co_idle = self.co_asserted ^ CO
        self.safe |= self.co_idle if self.fuse else self.co_asserted
        self.guarded = 0 if self.fuse else CO
        self.tcu = self.timers["tCU"] = ResettableTimer(self.tcu_us, settings["ttr_us"])
        self.overcharge = Detector(causes.OVERCHARGE, ABOVE, self.vcu_mv, self.tcu)
        self.overcharge.restart("" if self.fuse else causes.POWER_UP)
        self.detectors = (self.overcharge,)

    def _fault_levels(self) -> int:
        if self.overcharge.cause and not self.blind:
            return self.safe & ~CO | self.co_asserted
        return self.safe
