"""`rig write`: design a chain whose tip draws a stroke."""

from typing import Any

import click

from rig.commands._design import design_options, run_designer


@click.command("write")
@design_options
def command(**options: Any) -> None:
    """Design a chain whose tip draws a stroke.

    TARGET is a table of points, an SVG or DXF drawing, a picture of one stroke, or a built-in name
    such as flower, spiral, sine, star, circle or a letter. Saves a protocol and a preview picture.
    A chain has at most 300 units. To build it, design it for its kit.

    \b
    Example:
      rig write j --kit standard -o j.yaml --animation j.gif
    """
    run_designer("write", options)
