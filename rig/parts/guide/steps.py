"""The steps from an empty table to the first sweep. Backticks mark what is typed, and files."""

from collections.abc import Callable
from dataclasses import dataclass

from model.chain.joint_ids import joint_names
from rig.parts.guide.scenes import Illustration, Scenes
from rig.parts.layout import held_and_driven, middle_deg
from rig.parts.stack import DriveStack, Stack

PRINT_SETTINGS = {
    "Plastic": "PLA. Caps and trays in white, to set off the dots; the rest white, grey or black",
    "Nozzle, layers": "0.4 mm, 0.2 mm",
    "Fill": "Solid for the chain, crank and jig. Four walls and 30 % for the rest",
    "Supports": "None: each file lies as it is printed. Feet and caps may need a brim",
    "First layer": "Elephant's foot compensation of 0.2 mm, or it narrows the holes",
    "Hole compensation": "Off: the gauge sees to that. Print all else as you printed the gauge",
}


@dataclass(frozen=True)
class AssemblyStep:
    """`name` is that of its picture."""

    name: str
    title: str
    text: str
    scene: Callable[[], Illustration]


def assembly_steps(scenes: Scenes) -> list[AssemblyStep]:
    """Return the steps, in order. The last two are for later."""
    rig, kit = scenes.rig, scenes.rig.kit
    held, driven = (joint_names(1)[joint] for joint in held_and_driven(rig.protocol))
    levels, below, psi_deg = Stack(kit), DriveStack(kit.workshop), middle_deg(rig.protocol)
    (width, depth), last = rig.board.size_mm, rig.units
    marker = "Glue each joint's tag between the tabs of a tray, and press the tray on its cap."
    if rig.markers == "dots":
        marker = "Lay a dot in each seat, which centres it: red on A, blue on B, green on the pins."
    steps = [
        (
            scenes.gauge,
            "Find your printer's fits",
            "Print `gauge.stl` and one `slider-upper.stl`. Find the smallest hole that takes a "
            "dowel under your thumb and holds it, and the smallest slot in which the slider's "
            "boss slides. Check the baseboard's thickness and the horn's sizes under `workshop` "
            "in `kit.yaml`. Then run `rig fabricate` again into a new folder, adding "
            "`--gauge-hole N --gauge-slot N`, and print the rest from there.",
        ),
        (
            scenes.reaming,
            "Ream the holes that turn",
            f"Pass the {kit.reamer_mm:g} mm reamer slowly, and square to the part, through both "
            "end holes of each bar, the boss of each slider, the crank's axis and the jig's row "
            "of holes. A dowel should then drop through with no shake. Leave feet, collars and "
            "caps as printed: they must grip.",
        ),
        (
            scenes.sliders,
            "Fit the sliders",
            "A unit's two bars are alike, and carry its number. Lay one groove up, put a lower "
            "slider under it, and drive a button head screw down through the groove into the "
            "slider. Lay the other groove down, with a nut in the groove and an upper slider on "
            "top, and join them with a countersunk screw. Leave both just loose.",
        ),
        (
            scenes.setting,
            "Set the pins",
            "Press the dial on the head of the jig's screw, lock it with the nut, and drive the "
            "screw into the jig. Lay the jig at the table's edge, with a dowel in its slot and "
            "one in a hole. Push a slider toward its A end, and drop the bar on the dowels, "
            "locking screw up and B end at the slot. Turn the dial until calipers outside the "
            "dowels read the B figure of the build sheet, which `rig print` makes, and tighten "
            "the slider. Check the A figure: if your bars came out short or long, let both "
            "figures miss by the same amount.",
        ),
        (
            scenes.feet,
            "Put feet on the dowels",
            "Press a dowel to the bottom of each foot, and stick a PTFE dot beneath. Tall feet "
            "are for A and B, short ones for the pins. A0 and B0 get a collar instead, with 3.5 "
            f"mm of dowel below it. P1 is the bare {levels.axle_mm} mm dowel.",
        ),
        (
            scenes.lower_bars,
            "Lay the lower bars",
            "Going from the servo to the tip, the A ends, with their notches, are on the right. "
            "Unit 1's lower bar goes on A0, P1 and B1, unit 2's on A1, P2 and B2, and so on. Work "
            "a few units at a time, with this step and the next two, and let P1 hang over the "
            "table's edge.",
        ),
        (
            scenes.upper_bars,
            "Add the upper bars",
            f"Put a filler on B0 and on A{last}. Unit 1's upper bar goes on B0, P1 and A1, with "
            "its notch at A1; unit 2's on B1, P2 and A2, and so on. Put a filler on A0 and on "
            f"B{last}.",
        ),
        (
            scenes.caps,
            "Press on caps and markers",
            "Short caps are for the pins, tall ones for A and B. Press each down until the joint "
            f"has no shake and still turns freely. {marker} All markers are then "
            f"{levels.marker_height_mm:g} mm above the table.",
        ),
        (
            scenes.baseboard,
            "Drill the baseboard",
            f"Cut it to {width:.0f} × {depth:.0f} mm. Print `template.pdf` at 100 %, and drill its "
            "two large holes from the top, so that the face does not chip. Pencil in the crank's "
            "line. Screw the legs underneath, where the template's plan shows them.",
        ),
        (
            scenes.servo,
            "Put the servo on the bracket",
            f"Four M3x{below.ear_screw_mm} screws go down through bracket, spacer and ears, to "
            "washers and nuts. Drop the crank into the bracket's bearing, and centre the servo's "
            "shaft under its hole before you tighten them. Take the crank out again.",
        ),
        (
            scenes.bracket,
            "Screw the bracket under the baseboard",
            "Its bearing and its anchor come up through the two holes. File the small hole if the "
            "anchor binds. Drill four 2 mm pilot holes through the plate, short of the board's "
            "face, and drive the wood screws.",
        ),
        (
            scenes.enclosure,
            "Wire the controls, and centre the servo",
            "Tape the Nano to its rib, and fit jack, knob, button and switch. On the Nano, the "
            "servo's signal goes to D9, the knob's wiper to A0 with its ends on 5V and GND, and "
            "the button between D2 and GND. The supply goes through the switch to the servo alone, "
            "with the capacitor across it; only its ground joins the Nano's. Screw on the lid. Run "
            "`rig flash`, switch the supply on, and run `rig servo move --pulse 1500 --jump`.",
        ),
        (
            scenes.crank,
            "Fit the crank",
            "Stand a button head screw in the horn's centre, and screw the crank to the horn over "
            "it. Start the grub screw in the crank. Lower the crank on the servo's shaft, with "
            f"its arm as near as the teeth allow to the pencil line: {psi_deg}° from the anchor. "
            "Tighten the centre screw with a hex key down the crank's axis.",
        ),
        (
            scenes.camera_stand,
            "Set up the camera",
            f"{scenes.camera} Glue `board.pdf`, from `rig print`, to something flat. Run `rig "
            "calibrate camera`, then `rig calibrate table --marker-height "
            f"{levels.marker_height_mm:g}` with the board lying on the table. The camera must not "
            "move after that.",
        ),
        (
            scenes.mounting,
            "Mount the chain",
            f"Lay the washer on the crank. Open the chain to Ψ = {psi_deg}°, and lower it: P1 into "
            f"the crank's axis, {held} into the anchor and {driven} into the crank's slot. Press "
            "P1 down, and tighten the grub screw. P1's cap then keeps the chain down on the "
            "crank.",
        ),
        (
            scenes.sweep,
            "Sweep",
            "Clear the table, and keep a hand near the stop button. Run `rig calibrate markers` "
            "and `rig calibrate servo --protocol FILE`. Then run `rig sweep --protocol FILE -o "
            "first.h5` and `rig report first.h5 -o first.html`.",
        ),
        (
            scenes.trimming,
            "To move a pin",
            "`rig trim first.h5` says which pins to move. Open the chain until that unit's bars "
            "are about square to each other. For each of its two bars, pull the caps off the pin "
            "and off the end toward which it must go, and lay the jig on those dowels. Turn the "
            "dial until the screw bears, loosen the locking screw from above, turn on by one mark "
            "for each 0.05 mm, and tighten. A pin slides 2 mm either way.",
        ),
        (
            scenes.pen,
            "To draw",
            "Change the tip's dowel and foot for the brass tube and the pen holder. Push in a "
            "lead that reaches the cap and stands 0.5 mm lower than the feet. Tape thin paper "
            "under the tip's path alone, since paper drags on the feet.",
        ),
    ]
    return [
        AssemblyStep(scene.__name__.replace("_", "-"), title, text, scene)
        for scene, title, text in steps
    ]
