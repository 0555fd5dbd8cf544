"""The path by which the manual's conformance example imports this."""

from cellwarden_host.simulation.engines import Setup

__all__ = ["Setup"]
