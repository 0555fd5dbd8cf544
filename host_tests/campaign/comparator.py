"""A continuous comparator on the true cell voltages.

It answers two questions, as the datasheets leave room between them: when every IC within its limits
is surely past a threshold, and when some IC possibly is. For pulses it also holds the two rules
that a sampling board is judged by.
"""

from campaign.spans import MS, Spans, steps

PULSE_MARGIN_MV = 30  # or a quarter of the swing, if that is more
IGNORED_DIP_US = 5900  # by every tTR
_PULSE_CLEARANCE_MV = 20  # VCU's tolerance: a peak or trough nearer than this is on neither side
_LONGEST_PERIOD_US = 12 * MS
_NOISE_PEAK_MV_PER_LSB = 2.8  # 0.75 mV a code, and the fake's noise ends at 3.7 sigma


class Comparator:
    """`sign` is 1 for a threshold that cells rise past, and -1 for one that they fall past."""

    def __init__(self, case, limit, sign):
        self._case = case
        self._limit = limit
        self._sign = sign
        self._tolerance_mv = round((limit.high - limit.typical) * 1000)
        if sign < 0:
            self._tolerance_mv = round((limit.typical - limit.low) * 1000)
        self._inside_mv = round((limit.high - limit.low) * 1000) - self._tolerance_mv
        self._noise_mv = case.noise_lsb * _NOISE_PEAK_MV_PER_LSB

    def _levels(self, pack, cell):
        """How far past the typical threshold the cell is, during a pulse and between pulses."""
        between_mv = self._sign * (pack.cells_mv[cell] - round(self._limit.typical * 1000))
        swing_mv = self._sign * pack.ripple.swings_mv[cell] if pack.ripple else 0
        return between_mv + swing_mv, between_mv

    def _waves(self, packs, cells):
        """Start, end, ripple, trough, peak, mean and margin; and where in a period the peak is."""
        for start, end, pack in steps(packs):
            for cell in cells:
                during_mv, between_mv = self._levels(pack, cell)
                if during_mv == between_mv:
                    yield start, end, during_mv, None
                else:
                    yield start, end, None, _Wave(during_mv, between_mv, pack.ripple)

    def surely(self, cells=None, ttr=False, packs=None):
        """While the IC's timer surely runs. With `ttr`, it runs on through short dips."""
        found = []
        clear_mv = max(self._tolerance_mv, min(self._noise_mv + 2, PULSE_MARGIN_MV))
        cells = range(self._case.cells) if cells is None else cells
        for start, end, steady_mv, wave in self._waves(packs or self._case.packs, cells):
            if not wave:
                found += [(start, end)] * (steady_mv > clear_mv)
            elif wave.mean_mv < wave.margin_mv:
                continue
            elif wave.trough_mv > _PULSE_CLEARANCE_MV:
                found.append((start, end))
            elif ttr and wave.dip_us <= IGNORED_DIP_US:
                found.append(wave.from_peak_to_peak(start, end))
        # Steps that come faster than the pulses drawn have no mean that the rules could go by.
        return Spans(found).at_least(_LONGEST_PERIOD_US).bridged(IGNORED_DIP_US if ttr else 0)

    def possibly(self, delay_us=0, ttr=False):
        """While a timer that needs `delay_us` may run, in the IC or by the rules for pulses."""
        found = []
        clear_mv = max(self._inside_mv, self._noise_mv + 2)
        for start, end, steady_mv, wave in self._waves(self._case.packs, range(self._case.cells)):
            if not wave:
                found += [(start, end)] * (steady_mv >= -clear_mv)
                continue
            # Dips restart a timer that has no tTR. No wave drawn has dips that outlast tTR.
            restarts = not ttr and wave.peak_us < delay_us
            ic_may_trip = wave.peak_mv >= -_PULSE_CLEARANCE_MV - self._noise_mv and not restarts
            if ic_may_trip or wave.mean_mv > -wave.margin_mv:
                found.append((start, end))
        return Spans(found)

    def ever_back(self):
        """While every cell, if only between its pulses, may be on the near side."""
        clear_mv = self._tolerance_mv + self._noise_mv
        return ~Spans(
            (start, end)
            for start, end, pack in steps(self._case.packs)
            if any(min(self._levels(pack, cell)) > clear_mv for cell in range(self._case.cells))
        )

    def surely_back(self):
        """While every cell, pulses and all, is surely on the near side."""
        clear_mv = self._inside_mv + self._noise_mv
        return ~Spans(
            (start, end)
            for start, end, pack in steps(self._case.packs)
            if any(max(self._levels(pack, cell)) >= -clear_mv for cell in range(self._case.cells))
        )


class _Wave:
    """One cell's square wave. Its "peak" is the level further past the threshold."""

    def __init__(self, during_mv, between_mv, ripple):
        self._period_us = period_us = ripple.period_us
        self.trough_mv, self.peak_mv = sorted((during_mv, between_mv))
        self.mean_mv = between_mv + (during_mv - between_mv) * ripple.width_us / period_us
        self.margin_mv = max(PULSE_MARGIN_MV, (self.peak_mv - self.trough_mv) / 4)
        self.peak_us, self._rise_us = ripple.width_us, ripple.origin_us
        if during_mv < between_mv:
            self.peak_us = period_us - ripple.width_us
            self._rise_us += ripple.width_us
        self.dip_us = period_us - self.peak_us

    def from_peak_to_peak(self, start_us, end_us):
        """That span without a dip at either end."""
        first_us, last_us = ((at - self._rise_us) % self._period_us for at in (start_us, end_us))
        if first_us >= self.peak_us:
            start_us += self._period_us - first_us
        return start_us, end_us - max(last_us - self.peak_us, 0)
