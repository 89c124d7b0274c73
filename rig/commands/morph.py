"""`rig morph`: design a chain that deploys into a shape."""

from typing import Any

import click

from rig.commands._design import design_options, run_designer


@click.command("morph")
@design_options
def command(**options: Any) -> None:
    """Design a chain that deploys into a shape.

    TARGET is a table of points, an SVG or DXF drawing, a picture of one stroke, or a built-in name
    such as flower, spiral, sine, star, circle or a letter. Saves a protocol and a preview picture.
    A chain has at most 300 units. To build it, design it for its kit.

    \b
    Example:
      rig morph flower --kit standard -o my-flower.yaml
    """
    run_designer("morph", options)
