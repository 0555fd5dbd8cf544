"""`cellwarden demo`: the whole firmware protects a simulated pack."""

from cellwarden_host.cli.options import PartOption
from cellwarden_host.cli.simulate import HtmlOption
from cellwarden_host.parts.config import load_config

DEFAULT_PART = "S-8255BAB"
_OTHER_FAMILIES = "S-8225AAA (cascade), S-8235AAA (self-test) or S-8265CAA (balancing)"


def demo(part: PartOption = None, html: HtmlOption = None) -> None:
    """Watch the firmware protect a simulated pack. Needs no hardware."""
    from rich.console import Console

    from cellwarden_host import report
    from cellwarden_host.demo import scenarios, show

    config = load_config(DEFAULT_PART if part is None else part)
    report.check_outputs({"--html": html})
    messages = Console(stderr=True, markup=False, highlight=False)
    with messages.status("Running the firmware against the pack", spinner="line"):
        loop, findings = scenarios.play(config)
    if html:
        show.write_page(html, loop, findings)
    show.print_demo(Console(highlight=False), loop, findings)
    if part is None:
        messages.print(f"Try --part {_OTHER_FAMILIES}.", style="dim")
