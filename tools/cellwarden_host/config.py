"""The path by which the manual's conformance example imports this."""

from cellwarden_host.parts.config import load_config

__all__ = ["load_config"]
