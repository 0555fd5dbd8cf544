"""The pieces that cases are made of: parts, waves, bursts and faults, each drawn at random."""

import random
from dataclasses import replace
from functools import cache

from campaign.case import Case, Pack
from campaign.comparator import IGNORED_DIP_US, PULSE_MARGIN_MV
from campaign.spans import MS, S
from cellwarden_host.parts.catalogue import FAMILIES, PARTS, S8225A, S8255B, S8265C
from cellwarden_host.parts.config import load_config
from cellwarden_host.parts.datasheet import limits
from cellwarden_host.simulation.engines import Ripple

REST_MV = 3300  # every part releases here
STARTED_US = 120 * MS

_ALIASING_HZ = (120, 240, 240, 480, 700)  # at the nominal ADC clock: the sweep, and conversions
_BITS_IN_A_TRANSFER = 31


@cache
def _config(part, overrides):
    return load_config(part, overrides=overrides)


class Draw(random.Random):
    """Builds `case`. Simulated time is the campaign's cost, so short delays are the likeliest."""

    def begin(self, kind, family, setup, seed):
        parts = [part for part in PARTS.values() if part.family is family]
        [part] = self.choices(parts, [part.values.get("tcu_s", 1) ** -2.5 for part in parts])
        self.monitor = family in (S8255B, S8225A)
        if self.monitor:
            sizes_uf = [0.01, 0.01, 0.01, 0.03] if family is S8255B else [0.001, 0.003, 0.01, 0.03]
            sizes_uf += [0.1] * (self.random() < 0.2)
            overrides = tuple(f"{key}={self.choice(sizes_uf)}" for key in ("cct_uf", "cdt_uf"))
        else:
            fuse = self.random() < (0.75 if kind == "bad-cells" else 0.5)
            overrides = (f"co_load={'fuse' if fuse else 'switch'}",)
        config = _config(part.name, overrides)
        self.limits = limits(config)
        self.cells = self.choice([3, 4, 5, 5])
        clock = self.choice([0.9, 1.1, *(self.uniform(0.9, 1.1) for _ in range(4))])
        origin_us = (1 << 30) - self.randrange(2 * S)
        own = replace(setup, seed=seed, adc_clock=clock, ticks_origin_us=origin_us)
        pins = {name: [(0, level)] for name, level in family.idle_inputs(self.cells).items()}
        self.case = Case(kind, config, own, [(0, Pack((REST_MV,) * self.cells))], pins)

    def duration(self, shortest_us, longest_us):
        return round(shortest_us * (longest_us / shortest_us) ** self.random() ** 0.6)

    def onset(self):
        return STARTED_US + self.randrange(30 * MS)

    def typical_mv(self, symbol):
        return round(self.limits[symbol].typical * 1000)

    def delay_us(self, symbol="VCU"):
        """The longest that the IC takes to act on a cell past that threshold."""
        delays = ["tDL"] if symbol == "VDL" else ["tCU"]
        delays += ["tBU"] * (self.case.config.family is S8265C)
        return round(sum(self.limits[each].high for each in delays) * S)

    def threshold(self):
        """A symbol, and the direction in which a cell passes it."""
        return ("VDL", -1) if self.monitor and self.random() < 0.5 else ("VCU", 1)

    def set_cells(self, time_us, cells, cell_mv, ripple=None):
        """The other cells keep their voltages, and any ripple that they have."""
        packs = self.case.packs
        before = packs[-1][1]
        cells_mv = tuple(cell_mv if at in cells else mv for at, mv in enumerate(before.cells_mv))
        if before.ripple and not ripple:
            kept_mv = tuple(mv * (at not in cells) for at, mv in enumerate(before.ripple.swings_mv))
            ripple = before.ripple._replace(swings_mv=kept_mv) if any(kept_mv) else None
        if packs[-1][0] == time_us:
            packs.pop()
        packs.append((time_us, Pack(cells_mv, ripple)))

    def some_cells(self):
        return range(self.cells) if self.random() < 0.3 else [self.randrange(self.cells)]

    def frequency_hz(self):
        if self.random() < 0.35:
            return 85 * (2000 / 85) ** self.random()
        # Charging from the mains is exact. The sweep's rate is unknown but follows the ADC's clock.
        if self.random() < 0.2:
            return self.choice([100, 120, 240, 250])
        nominal_hz = self.choice(_ALIASING_HZ) * self.case.setup.adc_clock**0.8
        return nominal_hz * self.gauss(1, 0.025)

    def pulses(self, time_us, symbol, sign, past):
        """A wave whose mean is `past` the threshold, or inside it, by the rules' margin or more."""
        period_us = round(S / min(max(self.frequency_hz(), 85), 2000))
        dip_us = round(period_us * self.uniform(0.1, 0.9))
        swing_mv = self.choice([self.randint(20, 150), self.randint(150, 700)])
        if past and not self.monitor and self.random() < 0.9:
            dip_us = min(dip_us, IGNORED_DIP_US)
        offset_mv = (
            max(PULSE_MARGIN_MV, swing_mv / 4) + 1 + self.choice([0, 0, 15, 100]) * self.random()
        )
        mean_mv = offset_mv if past else -offset_mv
        peak_mv = round(mean_mv + swing_mv * dip_us / period_us)
        # Mostly waves that the rules decide: a monitor trips only if it never dips, and a timer
        # with tTR spares only a cell that never peaks.
        if self.random() < 0.8 and past and (self.monitor or symbol == "VBU"):
            peak_mv = max(peak_mv, swing_mv + 21)
        elif self.random() < 0.8 and not past and not self.monitor and symbol == "VCU":
            peak_mv = min(peak_mv, -23)
        cells = self.some_cells()
        swings_mv = tuple(-sign * swing_mv * (at in cells) for at in range(self.cells))
        ripple = Ripple(swings_mv, period_us, dip_us, self.randrange(period_us))
        self.set_cells(time_us, cells, self.typical_mv(symbol) + sign * peak_mv, ripple)

    def bad_cell_mv(self):
        return self.choice([0, 300, self.randint(0, 500), -700, -self.randint(300, 3700), 6500])

    def noise(self, rms_lsb):
        case = self.case
        case.noise_lsb = rms_lsb
        traits = case.setup.adc_traits | {"noise_lsb": case.noise_lsb}
        case.setup = replace(case.setup, adc_traits=traits)

    def fault(self, start_us, length_us, fault):
        """Faults are added in order of time. One that is still going on ends here."""
        faults = self.case.faults
        while faults and faults[-1][0] >= start_us:
            faults.pop()
        faults += [(start_us, fault), (start_us + length_us, "none")]

    def corruptions(self, start_us, end_us):
        """Far enough apart for each to be a single one."""
        while start_us < end_us:
            roll = self.random()
            if roll < 0.75:
                flip = (self.randrange(18), self.randrange(_BITS_IN_A_TRANSFER))
                self.case.flips.append((start_us, flip))
            else:
                self.fault(start_us, MS, "bit-flip" if roll < 0.9 else "lost-transfer")
            start_us += self.randint(70 * MS, 200 * MS)

    def bounce(self, start_us, names):
        """Those pins bounce at once, and settle where they were. Returns when the last has."""
        half_us = self.choice([25, 25, self.duration(25, 400), self.duration(25, 3000)])
        edges = self.duration(2, 4000 if self.random() < 0.02 else 150)
        edges = 2 * min(edges, S // (2 * half_us))
        in_step, end_us = self.random() < 0.6, start_us
        for name in names:
            track, at = self.case.pins[name], start_us
            for _ in range(edges):
                track.append((at, 1 - track[-1][1]))
                at += half_us if in_step else self.randint(half_us, 2 * half_us)
            end_us = max(end_us, at)
        return end_us

    def some_pins(self):
        names = list(self.case.pins)
        return self.sample(names, min(self.choice([1, 1, 2, 3, 6]), len(names)))


def family_of(seed):
    return list(FAMILIES.values())[seed % len(FAMILIES)]
