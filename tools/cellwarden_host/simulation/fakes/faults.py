"""The faults that a stimulus can name. Each lasts until a row names another."""

# The ADC faults strike ADC A; with -b added they strike ADC B.
ADC_FAULTS = ("adc-absent", "adc-frozen", "adc-zeros", "adc-ones", "adc-stuck", "adc-reset")

FAULTS = (
    ("none",)
    + ADC_FAULTS
    + tuple(fault + "-b" for fault in ADC_FAULTS)
    + ("sda-low", "sda-latched", "lost-transfer", "bit-flip")
    + tuple("open-VC%d" % tap for tap in range(1, 6))
    + tuple("swapped-VC%d" % tap for tap in range(1, 5))
    + ("ntc-open", "ntc-short")
    + ("pause", "crash", "ctrl-c", "reset", "power-cut", "host-stalled", "host-junk")
)
