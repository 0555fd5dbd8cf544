"""The virtual board: a simulated board behind a real serial port."""
