"""Prints the timing table of docs/run.md: python host_tests/run_timing.py"""

import io
import re
from contextlib import redirect_stderr, redirect_stdout

from cellwarden_host.parts.config import load_config
from cellwarden_host.parts.datasheet import limits
from helpers.pretend_pi import UNCALIBRATED, Pi

BUSES = {
    "400 kHz": {"hertz": 400_000, "overhead_us": 50},
    "100 kHz": {"hertz": 100_000, "overhead_us": 50},
    "USB": {"hertz": 400_000, "overhead_us": 1000},
}
TRIALS = 20


def cells(trial, volts):
    return {"cells_v": [volts if cell == trial % 5 else 3.7 for cell in range(5)]}


def pin(name, level):
    return lambda trial: {"pins": {name: level}}


def volts(value):
    return lambda trial: cells(trial, value)


def constant(**world):
    return lambda trial: world


# Label, part, datasheet symbol, what is done at 0.1 s, what is timed, and the edge that ends it.
ITEMS = [
    ("S-8255B tCU", "S-8255BAB", "tCU", None, volts(4.4), ("CO", 0)),
    ("S-8255B tDL", "S-8255BAB", "tDL", None, volts(2.3), ("DO", 0)),
    ("S-8255B tTH", "S-8255BAB", "tTH", None, constant(temp_c=70), ("CO", 0)),
    ("Voltage release", "S-8255BAB", "tRELEASE", volts(2.3), volts(3.7), ("DO", 1)),
    ("S-8255B CTLC, CTLD", "S-8255BAB", "tCTLC", None, pin("CTLC", 0), ("CO", 0)),
    ("S-8255B PSI", "S-8255BAB", "tPSI", None, pin("PSI", 0), ("PSO", 1)),
    ("S-8225A CTLC, CTLD", "S-8225AAA", "tCTLC", None, pin("CTLC", 0), ("CO", 0)),
    ("S-8235A CTL", "S-8235AAA", "tCTL", None, pin("CTL", 1), ("CO", 1)),
    ("S-8235A logic outputs", "S-8235AAA", "tLOGIC", None, pin("RSTI", 0), ("CLKO", 0)),
    (
        "S-8235A self-test pulse",
        "S-8235AAA",
        "tSELFTEST",
        pin("RSTI", 0),
        pin("CLKI", 1),
        ("CO", 1),
    ),
    ("S-8265C test mode", "S-8265CAA", "tTEST", pin("TST", 1), volts(4.4), ("CO", 1)),
    ("ADC absent, to safe", "S-8225AAA", None, None, constant(fault="adc-absent"), ("CO", 0)),
    ("ADC frozen, to safe", "S-8225AAA", None, None, constant(fault="adc-frozen"), ("CO", 0)),
]


def run(pi, seconds):
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as messages:
        assert pi.run(seconds, *UNCALIBRATED) == 0
    return messages.getvalue()


def delay_ms(bus, trial, part, limit, prepare, change, edge):
    pi, at_s = Pi(part, **bus), 0.5 + trial * 0.0267  # spans a temperature period, at odd phases
    if prepare:
        pi.at(0.1, **prepare(trial))
    run(pi.at(at_s, **change(trial)), at_s + (limit.high if limit else 0) + 0.25)
    return 1000 * pi.first(*edge, at_s)


def dip_restarts(bus, trial, dip_s):
    pi, at_s = Pi("S-8235AAJ", **bus), 0.4 + trial * 0.0267 % 0.1
    pi.at(0.2, **cells(trial, 4.6)).at(at_s, **cells(trial, 4.4))
    run(pi.at(at_s + dip_s, **cells(trial, 4.6)), 0.85)
    return pi.first("CO", 1, 0.2) is None


def figure(milliseconds):
    return f"{milliseconds:.0f}" if milliseconds >= 10 else f"{milliseconds:.1f}"


def table():
    yield ["", "Limit", *BUSES]
    yield ["---"] * (2 + len(BUSES))
    said = (run(Pi("S-8225AAA", **bus), 1) for bus in BUSES.values())
    yield ["One sweep", "", *(re.search(r"([\d.]+) ms apart", text)[1] for text in said)]
    for label, part, symbol, *procedure in ITEMS:
        limit = limits(load_config(part)).get(symbol)
        row = [label, f"{limit.low * 1e3:.4g} to {limit.high * 1e3:.4g}" if limit else ""]
        for bus in BUSES.values():
            delays = [delay_ms(bus, trial, part, limit, *procedure) for trial in range(TRIALS)]
            text = f"{figure(min(delays))} to {figure(max(delays))}"
            met = not limit or limit.low * 1e3 <= min(delays) <= max(delays) <= limit.high * 1e3
            row.append(text if met else f"**{text}**")
        yield row
    for dip_ms, wanted in ((5.9, 0), (20.1, TRIALS)):
        row = [f"tTR: {dip_ms} ms dips that restart tCU", f"{wanted} of {TRIALS}"]
        for bus in BUSES.values():
            count = sum(dip_restarts(bus, trial, dip_ms / 1000) for trial in range(TRIALS))
            row.append(str(count) if count == wanted else f"**{count}**")
        yield row


if __name__ == "__main__":
    for fields in table():
        print("|", " | ".join(fields), "|")
