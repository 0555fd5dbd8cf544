"""S-8225A: a cascadable monitor for 3 to 5 cells."""

from cellwarden.chips.monitor import MONITOR_INPUTS, Monitor


class S8225A(Monitor):
    OUTPUTS = ("FAULT", "CO", "DO")
    INPUTS = MONITOR_INPUTS

    def _configure(self, settings: dict[str, int]) -> None:
        super()._configure(settings)
        # This family also detects a cell that is exactly at VCU or VDL.
        self.overcharge.limit_mv -= 1
        self.overdischarge.limit_mv += 1

    _decide = Monitor._watch_cells
