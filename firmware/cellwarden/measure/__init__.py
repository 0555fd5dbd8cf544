"""From the bus to what a chip's comparators see."""
