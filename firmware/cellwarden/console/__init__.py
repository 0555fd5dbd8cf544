"""The serial console. It reads a snapshot and the event log, and can change nothing."""
