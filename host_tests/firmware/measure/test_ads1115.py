"""The fake ADS1115 against Adafruit's driver, the firmware's driver and datasheet SBAS444."""

import json
from functools import cache
from itertools import product
from statistics import mean, stdev

import pytest
from adafruit_ads1x15.ads1x15 import Mode
from adafruit_ads1x15.ads1115 import ADS1115
from adafruit_ads1x15.analog_in import AnalogIn

from cellwarden_host.boards.deployment import firmware_sources
from cellwarden_host.parts.catalogue import S8255B
from cellwarden_host.simulation.engines import Setup
from cellwarden_host.simulation.fakes.circuit import Circuit
from cellwarden_host.simulation.targets import open_target
from helpers.virtual_i2c import VirtualI2C

ADDRESSES = (0x48, 0x49)
# In the order of the config register's MUX and PGA fields.
MUX_PINS = ((0, 1), (0, 3), (1, 3), (2, 3), (0,), (1,), (2,), (3,))
FULL_SCALES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)
ADAFRUIT_GAINS = (2 / 3, 1, 2, 4, 8, 16)
RATES = (8, 16, 32, 64, 128, 250, 475, 860)
CONVERSION, CONFIG, LOW_THRESHOLD, HIGH_THRESHOLD = range(4)
START, SINGLE_SHOT = 0x8000, 0x0100

# No two inputs or differences are alike. The small pack keeps every tap inside the smallest range.
PACKS = {"large": ([4.2, 3.1, 3.65, 2.5, 3.9], 0.37), "small": ([0.9, 0.2, 0.55, 0.35, 0.7], 0.06)}

PROBE = """
import json, machine, time
from cellwarden.measure import ads1115, bus, channels
machine.Pin(%(VREG)d, machine.Pin.OUT, value=1)
wires = bus.Bus(0, %(SDA)d, %(SCL)d)
time.sleep_ms(10)
codes = []
for address in (0x48, 0x49):
    adc = ads1115.Ads1115(wires, address)
    commands = [channels.command(mux, gain) for mux in range(8) for gain in range(6)]
    adc.start(commands[0])
    for following in commands[1:] + commands[:1]:
        codes.append(adc.collect(following, None))
print("codes", json.dumps(codes))
"""


def spec(stiff=True, **traits):
    """Stiff dividers are too low in impedance for the ADC to load, so arithmetic predicts them."""
    built = Setup(adc_traits={"noise_lsb": 0} | traits).spec(rth_ohm=0.01 if stiff else 10_000)
    return built | ({"top_ohm": [0.11] * 5, "bottom_ohm": [0.01] * 5} if stiff else {})


def powered(cells_v, ratio=0.5, stiff=True, **traits):
    built = spec(stiff, **traits)
    i2c = VirtualI2C(Circuit(built))
    i2c.circuit.apply(0, cells_v, ratio, "none")
    i2c.circuit.gpio(0, built["gpios"]["VREG"], 1)
    i2c.spend(10_000)
    return i2c


def applied_v(pack, address, mux):
    cells_v, ratio = PACKS[pack]
    vc1, vc2, vc3, vc4, vc5 = (sum(cells_v[tap:]) / 12 for tap in range(5))
    inputs = {0x48: (vc1, vc2, vc4, vc3), 0x49: (vc4, vc5, 3.3 * ratio, 3.3)}[address]
    plus, *minus = (inputs[pin] for pin in MUX_PINS[mux])
    return plus - sum(minus)


def settings():
    return product(ADDRESSES, range(8), range(6))


@cache
def by_adafruit(pack, stiff):
    i2c = powered(*PACKS[pack], stiff)
    return [
        AnalogIn(ADS1115(i2c, ADAFRUIT_GAINS[gain], 860, address=address), *MUX_PINS[mux]).voltage
        for address, mux, gain in settings()
    ]


@cache
def by_firmware(pack, stiff):
    built = spec(stiff)
    files = firmware_sources(S8255B) | {"main.py": (PROBE % built["gpios"]).encode()}
    del files["boot.py"]
    with open_target("board", built, files, None) as target:
        target.apply(*PACKS[pack])
        target.run(400_000)
        said = target.receive().decode()
    assert "codes " in said, said
    codes = json.loads(said.split("codes ")[1].splitlines()[0])
    pairs = zip(codes, settings(), strict=True)
    return [code * FULL_SCALES_V[gain] / 32768 for code, (_, _, gain) in pairs]


@pytest.mark.parametrize("pack", PACKS)
@pytest.mark.parametrize("read", [by_adafruit, by_firmware], ids=["adafruit", "firmware"])
def test_each_driver_reads_the_applied_voltage_on_every_setting(read, pack):
    for volts, (address, mux, gain) in zip(read(pack, True), settings(), strict=True):
        full_v = FULL_SCALES_V[gain]
        lsb_v = full_v / 32768
        expected_v = min(max(applied_v(pack, address, mux), -full_v), full_v - lsb_v)
        assert volts == pytest.approx(expected_v, abs=0.51 * lsb_v), (address, mux, gain)


def test_every_multiplexer_setting_and_gain_is_tried_without_saturating():
    inside = {
        (mux, gain)
        for pack, (address, mux, gain) in product(PACKS, settings())
        if 0 < abs(applied_v(pack, address, mux)) < FULL_SCALES_V[gain]
    }
    assert len(inside) == 8 * 6


@pytest.mark.parametrize("pack", PACKS)
@pytest.mark.parametrize("stiff", [True, False], ids=["stiff", "reference-dividers"])
def test_both_drivers_read_the_same(pack, stiff):
    assert by_firmware(pack, stiff) == pytest.approx(by_adafruit(pack, stiff), abs=1e-9)


def test_the_input_impedance_loads_the_reference_dividers():
    adc = ADS1115(powered([3.6] * 5, stiff=False), gain=2)
    source_ohm = 110e3 * 10e3 / 120e3
    # 4.9 MΩ across both inputs and 6 MΩ at each, on the ±2.048 V range.
    expected_v = 0.3 / (1 + 2 * source_ohm / 4.9e6 + source_ohm / 6e6)
    assert AnalogIn(adc, 0, 1).voltage == pytest.approx(expected_v, abs=62.5e-6)


class Registers:
    """ADC A, with bus transfers that take no time. At ±2.048 V a cell of 3.6 V is 4800 codes."""

    def __init__(self, **traits):
        self.circuit = powered([3.6, 2.4, 3.0, 3.0, 3.0], **traits).circuit
        self.now_us = 10_000

    def write(self, register, word):
        self.circuit.write(self.now_us, 0x48, bytes([register]) + word.to_bytes(2, "big"))

    def read(self, register):
        self.circuit.write(self.now_us, 0x48, bytes([register]))
        return int.from_bytes(self.circuit.read(self.now_us, 0x48, 2), "big")

    def configure(self, flags=START | SINGLE_SHOT, mux=0, gain=2, rate=7):
        self.write(CONFIG, flags | mux << 12 | gain << 9 | rate << 5 | 3)

    def convert(self, **fields):
        self.configure(**fields)
        self.now_us += 1400
        return self.read(CONVERSION)

    def cell_1(self, volts):
        self.circuit.apply(self.now_us, [volts, 2.4, 3.0, 3.0, 3.0], 0.5, "none")

    @property
    def busy(self):
        return not self.read(CONFIG) & START


def test_registers_have_their_reset_values_at_power_up_and_after_a_reset():
    adc = Registers()
    assert [adc.read(register) for register in range(4)] == [0, 0x8583, 0x8000, 0x7FFF]
    adc.write(LOW_THRESHOLD, 0x1234)
    adc.write(HIGH_THRESHOLD, 0x5678)
    adc.convert()
    assert [adc.read(register) for register in range(4)] == [4800, 0x85E3, 0x1234, 0x5678]
    adc.circuit.adcs[0].reset()
    assert [adc.read(register) for register in range(4)] == [0, 0x8583, 0x8000, 0x7FFF]


def test_the_conversion_register_is_read_only():
    adc = Registers()
    adc.write(CONVERSION, 0x1234)
    assert adc.read(CONVERSION) == 0


@pytest.mark.parametrize("clock", [0.9, 1.0, 1.1])
def test_a_conversion_takes_one_period_of_the_adc_s_own_clock_and_the_time_to_wake(clock):
    adc = Registers(clock=clock)
    for rate, per_second in enumerate(RATES):
        adc.configure(rate=rate)
        adc.now_us += round(1e6 / (per_second * clock)) + 20
        assert adc.busy
        adc.now_us += 10
        assert not adc.busy


def test_the_result_stays_stale_until_the_conversion_ends():
    adc = Registers()
    assert adc.convert(mux=0) == 4800
    adc.configure(mux=2)
    adc.now_us += 1150
    assert adc.busy and adc.read(CONVERSION) == 4800
    adc.now_us += 50
    assert adc.read(CONVERSION) == 3200


def test_a_start_is_ignored_while_busy():
    adc = Registers()
    adc.configure(mux=0)
    adc.now_us += 600
    adc.configure(mux=2)
    adc.now_us += 600
    assert not adc.busy and adc.read(CONVERSION) == 4800
    adc.now_us += 5000
    assert adc.read(CONVERSION) == 4800


def test_nothing_converts_in_single_shot_mode_without_a_start():
    assert Registers().convert(flags=SINGLE_SHOT) == 0


def test_a_conversion_averages_an_input_that_moves():
    adc = Registers()
    adc.configure(rate=0)
    adc.now_us += 125_000 // 4
    adc.cell_1(1.2)
    adc.now_us += 125_000
    assert adc.read(CONVERSION) == pytest.approx(4800 / 4 + 1600 * 3 / 4, abs=2)


def test_codes_saturate_at_both_ends_and_are_twos_complement():
    adc = Registers()
    for gain in (5, 6, 7):  # all are ±0.256 V
        assert adc.convert(gain=gain) == 0x7FFF
    assert adc.convert(mux=3) == 0x10000 - 4000
    adc.cell_1(-3.6)
    assert adc.convert(gain=5) == 0x8000


def test_continuous_mode_converts_at_its_rate_until_told_to_stop():
    adc = Registers()
    adc.configure(flags=0)
    adc.now_us += 1_000_500
    assert adc.busy and adc.read(CONVERSION) == 4800
    assert adc.circuit.adcs[0].conversions == pytest.approx(860, abs=1)
    adc.cell_1(1.2)
    adc.now_us += 2400
    assert adc.read(CONVERSION) == 1600
    adc.convert(flags=SINGLE_SHOT)
    adc.cell_1(3.6)
    adc.now_us += 5000
    assert not adc.busy and adc.read(CONVERSION) == 1600


def test_adafruit_s_continuous_mode_follows_the_input(monkeypatch):
    i2c = powered([3.6] * 5)
    monkeypatch.setattr("adafruit_ads1x15.ads1x15.time.sleep", lambda s: i2c.spend(s * 1e6))
    # In this mode version 3.0.5 never writes the multiplexer, so only the reset setting will do.
    cell_1 = AnalogIn(ADS1115(i2c, 2, 860, Mode.CONTINUOUS), 0, 1)
    assert cell_1.voltage == pytest.approx(0.3)
    i2c.circuit.apply(i2c.now_us, [2.4, 3.6, 3.6, 3.6, 3.6], 0.5, "none")
    i2c.spend(2400)
    assert cell_1.voltage == pytest.approx(0.2)


def test_noise_offset_and_gain_error_are_as_asked():
    adc = Registers(noise_lsb=2, offset_lsb=3, gain=1.001)
    codes = [adc.convert() for _ in range(1000)]
    assert mean(codes) == pytest.approx(4800 * 1.001 + 3, abs=0.3)
    assert stdev(codes) == pytest.approx(2, rel=0.1)


def test_adafruit_s_driver_finds_no_adc_at_another_address():
    with pytest.raises(ValueError, match="No I2C device"):
        ADS1115(powered([3.6] * 5), address=0x4A)
