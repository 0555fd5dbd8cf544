"""The lines of each electrical table that have no meaning on a microcontroller."""

from cellwarden_host.parts.catalogue import S8225A, S8235A, S8255B, S8265C, Family

_SUPPLY = "supply voltage range"
_CONSUMPTION = "supply current"
_CELL_CURRENT = "cell pin current"
_INPUT_VOLTAGE = "input pin threshold"
_INPUT_CURRENT = "input pin current"
_OUTPUT_VOLTAGE = "output pin voltage"
_OUTPUT_CURRENT = "output pin current"
_DELAY_VOLTAGE = "delay pin voltage"
_OVER_TEMPERATURE = "accuracy away from 25 °C"

_SYMBOLS: dict[Family, dict[str, str]] = {
    S8255B: {
        _SUPPLY: "VDSOP",
        _CONSUMPTION: "IOPE IPSV",
        _CELL_CURRENT: "IVCn",
        "delay pin resistance": "RCCT RCDT",
        _DELAY_VOLTAGE: "VCCT VCDT",
        _INPUT_VOLTAGE: "VSEL1H VSEL2H VSEL1L VSEL2L VCTLC VCTLD VPSI VTHH VTHL",
        _INPUT_CURRENT: "ICTLCH ICTLCL ICTLDH ICTLDL IPSIH IPSIL",
        _OUTPUT_VOLTAGE: "VCOH VDOH VREG",
        _OUTPUT_CURRENT: "ICOH ICOL IDOH IDOL IPSOH IPSOL",
    },
    S8225A: {
        _OVER_TEMPERATURE: "VCU(Ta)",
        _SUPPLY: "VDSOP",
        _CONSUMPTION: "IOPE IPDN",
        _CELL_CURRENT: "IVCn",
        _DELAY_VOLTAGE: "VCCT VCDT",
        _INPUT_VOLTAGE: "VCTLCH VCTLCL VCTLDH VCTLDL VSELH1 VSELH2 VSELL1 VSELL2",
        _INPUT_CURRENT: "ICTLCH ICTLDH ISELH1 ISELH2 ISELL1 ISELL2",
        _OUTPUT_VOLTAGE: "VCOH VDOH",
        _OUTPUT_CURRENT: "ICOH ICOL IDOH IDOL",
    },
    S8235A: {
        _OVER_TEMPERATURE: "VCU(Ta)",
        _SUPPLY: "VDNOP",
        _CONSUMPTION: "IOPE IOPED",
        _CELL_CURRENT: "IVCn",
        "self-test current": "IVCLn IVCHn",
        _INPUT_VOLTAGE: "VCLKIH VCLKIL VRSTIH VRSTIL VCAIH VCAIL VCTLH VCTLL",
        _INPUT_CURRENT: "ICLKIH ICLKIL IRSTIH IRSTIL ICAIH ICAIL ICTLH ICTLL",
        _OUTPUT_CURRENT: "ICOH ICOL ICAOH ICAOL IRSTOH IRSTOL ICLKOH ICLKOL",
    },
    S8265C: {
        _OVER_TEMPERATURE: "VBU(Ta) VCU(Ta)",
        _SUPPLY: "VDSOP",
        _CONSUMPTION: "IOPE IOPED",
        _CELL_CURRENT: "IVCn",
        _OUTPUT_CURRENT: "ICOH ICOL ICOLL",
        "bleed switch resistance": "RVCn",
    },
}


def not_emulated(family: Family) -> list[tuple[str, str]]:
    """Each symbol, with what it is."""
    return [(symbol, what) for what, row in _SYMBOLS[family].items() for symbol in row.split()]
