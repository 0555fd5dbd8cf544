"""The datasheets' limits, written apart from the firmware so that each can prove the other wrong.

Where a datasheet states none, the limit is this project's own and `decided` says so.
"""

from typing import NamedTuple

from cellwarden_host.parts.catalogue import S8225A, S8235A, S8255B
from cellwarden_host.parts.config import Config


class Limit(NamedTuple):
    low: float
    typical: float
    high: float
    unit: str  # "V", "s" or "ratio"
    decided: bool = False

    def holds(self, value: float) -> bool:
        return self.low - 1e-9 <= value <= self.high + 1e-9


def _around(typical: float, tolerance: float, unit: str = "V") -> Limit:
    return Limit(round(typical - tolerance, 6), typical, round(typical + tolerance, 6), unit)


def _per_uf(capacitance_uf: float, low: float, typical: float, high: float) -> Limit:
    return Limit(low * capacitance_uf, typical * capacitance_uf, high * capacitance_uf, "s")


def _within(high_s: float) -> Limit:
    return Limit(0, 0, high_s, "s", decided=True)


_TTR = Limit(0.006, 0.012, 0.020, "s")


def _monitor(config: Config, v0inh: Limit) -> dict[str, Limit]:
    limits = {
        "VCL": _around(config.number("vcl_v"), 0.050),
        "VDL": _around(config.number("vdl_v"), 0.080),
        "VDU": _around(config.number("vdu_v"), 0.100),
    }
    return limits | ({"V0INH": v0inh} if config.values["zero_volt"] else {})


def _s8255b(config: Config) -> dict[str, Limit]:
    return {
        **_monitor(config, Limit(1.0, 1.3, 1.5, "V")),
        **{
            symbol: _around(config.number(symbol.lower()), 0.005, "ratio")
            for symbol in ("rTHCH", "rTHCL", "rTHDH", "rTHDL")
        },
        "tCU": _per_uf(config.number("cct_uf"), 7.01, 10.0, 12.98),
        "tDL": _per_uf(config.number("cdt_uf"), 0.701, 1.00, 1.298),
        "tCTLC": Limit(0.000275, 0.0005, 0.000725, "s"),
        "tCTLD": Limit(0.000275, 0.0005, 0.000725, "s"),
        "tPSI": Limit(0.0003, 0.0009, 0.003, "s"),
        "tTH": Limit(1, 2, 3, "s"),
        "tWAKE": _within(0.050),
    }


def _s8225a(config: Config) -> dict[str, Limit]:
    return {
        **_monitor(config, Limit(0.4, 0.7, 1.1, "V")),
        "tCU": _per_uf(config.number("cct_uf"), 6.7, 10, 13.3),
        "tDL": _per_uf(config.number("cdt_uf"), 6.7, 10, 13.3),
        "tCTLC": _within(0.001),
        "tCTLD": _within(0.001),
    }


def _s8235a(config: Config) -> dict[str, Limit]:
    vhc, tcu = config.number("vhc_v"), config.number("tcu_s")
    tolerance = 0.2 * vhc if vhc >= 0.3 else 0.050 if vhc >= 0.1 else 0.025
    return {
        "VHC": _around(vhc, tolerance),
        "tCU": _around(tcu, 0.2 * tcu, "s"),
        "tTR": _TTR,
        "tCTL": Limit(0.0005, 0.001, 0.002, "s", decided=True),
        "tSELFTEST": Limit(0.005, 0.008, 0.018, "s", decided=True),
        "tSHORT": Limit(0.020, 0.032, 0.040, "s", decided=True),
        "tLOGIC": _within(0.001),
    }


def _s8265c(config: Config) -> dict[str, Limit]:
    return {
        "VCL": _around(config.number("vcl_v"), 0.050),
        "VBU": _around(config.number("vbu_v"), 0.020),
        "VBL": _around(config.number("vbl_v"), 0.050),
        "tBU": Limit(0.200, 0.256, 0.310, "s"),
        "tCU": Limit(0.200, 0.256, 0.310, "s"),
        "tTR": _TTR,
        "tCBOFF": Limit(0.8, 1.0, 1.2, "s"),
        "tCBON": Limit(5.7, 7.2, 8.7, "s"),
        "tTST": Limit(0.002, 0.004, 0.010, "s", decided=True),
        "tTEST": Limit(0.020, 0.032, 0.040, "s", decided=True),
    }


def limits(config: Config) -> dict[str, Limit]:
    """By datasheet symbol; tRELEASE, tWAKE, tSELFTEST, tSHORT, tLOGIC and tTEST are our names."""
    of_family = {S8255B: _s8255b, S8225A: _s8225a, S8235A: _s8235a}.get(config.family, _s8265c)
    return {
        "VCU": _around(config.number("vcu_v"), 0.020),
        **of_family(config),
        "tRELEASE": _within(0.025),
    }
