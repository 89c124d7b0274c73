"""The box for the Nano, the knob, the stop button and the servo's supply."""

from manifold3d import CrossSection, Manifold

from experiments.schemas.kit import Workshop
from rig.parts.printed.shapes import along_x, disc, engraving, level_hole, prism, rectangle
from rig.parts.stack import Holes

LENGTH_MM, WIDTH_MM, HEIGHT_MM, WALL_MM = 100.0, 66.0, 34.0, 2.0

NANO_MM = (43.2, 18.0, 1.6)
NANO_Y_MM, NANO_Z_MM = 18.0, 12.0  # its middle line, and its underside: header pins clear the floor
NANO_X_MM = WALL_MM + 0.4

CONTROLS = {"KNOB": (22.0, 46.0, 7.0), "STOP": (52.0, 46.0, 12.0), "SERVO": (80.0, 46.0, 6.0)}
"""The x, y and thread's diameter of the potentiometer, the button and the supply's switch."""
JACK_Y_MM, JACK_Z_MM, JACK_MM = 30.0, 12.0, 8.0
CORNERS_MM = [(x, y) for x in (4.0, LENGTH_MM - 4) for y in (4.0, WIDTH_MM - 4)]

_PANEL_PLAY_MM = 0.2


def enclosure(workshop: Workshop) -> Manifold:
    """The Nano is taped to a rib, between its USB window and a stop that takes the plug's push."""
    inside = rectangle((WALL_MM, LENGTH_MM - WALL_MM), (WALL_MM, WIDTH_MM - WALL_MM))
    for x, y in CORNERS_MM:
        inside -= rectangle((x - 4, x + 4), (y - 4, y + 4))
    solid = prism(_outline(), 0, HEIGHT_MM) - prism(inside, WALL_MM, 99)
    for x, y in CORNERS_MM:
        solid -= prism(disc(Holes(workshop).thread_mm, x, y), HEIGHT_MM - 8, 99)

    end, across = NANO_X_MM + NANO_MM[0] + 0.4, (NANO_Y_MM - 5.5, NANO_Y_MM + 5.5)
    solid += prism(rectangle((1, end + 3), across), 0, NANO_Z_MM)
    solid += prism(rectangle((end, end + 3), across), 0, NANO_Z_MM + 3)

    gable = CrossSection.even_odd([[(-6.5, -1), (6.5, -1), (6.5, 8), (0, 15), (-6.5, 8)]])
    solid -= along_x(gable, (-1, WALL_MM + 0.2), NANO_Z_MM).translate((0, NANO_Y_MM, 0))
    far_wall = (LENGTH_MM - WALL_MM - 1, LENGTH_MM + 1)
    jack_mm = JACK_MM + _PANEL_PLAY_MM + workshop.hole_allowance_mm
    solid -= level_hole(jack_mm, far_wall, JACK_Z_MM).translate((0, JACK_Y_MM, 0))
    servo_lead = prism(rectangle(far_wall, (14, 19)), HEIGHT_MM - 2, 99)
    return solid - servo_lead


def lid(workshop: Workshop) -> Manifold:
    """It holds the three controls, each over its name."""
    flat = _outline()
    for x, y in CORNERS_MM:
        flat -= disc(Holes(workshop).free_mm, x, y)
    for x, y, thread in CONTROLS.values():
        flat -= disc(thread + _PANEL_PLAY_MM + workshop.hole_allowance_mm, x, y)
    solid = prism(flat, 0, WALL_MM)
    for name, (x, y, _) in CONTROLS.items():
        solid -= engraving(name, x, y - 17, 26, 5, WALL_MM)
    return solid


def _outline() -> CrossSection:
    corners = [(x, y) for x in (2, LENGTH_MM - 2) for y in (2, WIDTH_MM - 2)]
    return CrossSection.batch_hull([disc(4, x, y) for x, y in corners])
