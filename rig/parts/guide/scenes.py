"""What the picture of each step shows: parts in their places, or drawn apart along their axis."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from model.chain.joint_ids import A0, A1, B0, P1, TIP, joint_count, joint_names
from model.chain.kinematics import bar_joints
from rig.parts import stack
from rig.parts.camera_place import CameraPlace
from rig.parts.guide.assembly import Assembly, PlacedPart, Pose, put
from rig.parts.guide.render import Label
from rig.parts.layout import held_and_driven, longest_arm_mm
from rig.parts.printed import chain, enclosure, tools
from rig.parts.stack import Stack

_UNITS_SHOWN, _MOST_UNITS = 3, 60
_ON_TOP = ("cap", "tray", "marker")
_UNDER = ("dowel", "axle", "foot", "skate", "collar")


@dataclass(frozen=True)
class Illustration:
    """Parts and labels, and the azimuth and elevation in degrees from which they are seen."""

    parts: list[PlacedPart]
    labels: list[Label] = field(default_factory=list)
    view_deg: tuple[float, float] = (-20, 35)


def _label(
    text: str, part: PlacedPart, right: float, up: float, at: tuple[float, float, float] = (0, 0, 0)
) -> Label:
    """Point at a place in the part's own frame."""
    x, y, z, _ = part.matrix @ (*at, 1)
    return Label(text, (x, y, z), (right, up))


def _only(parts: Iterable[PlacedPart], *names: str) -> list[PlacedPart]:
    return [part for part in parts if part.name.startswith(names)]


def _without(parts: Iterable[PlacedPart], *names: str) -> list[PlacedPart]:
    return [part for part in parts if not part.name.startswith(names)]


def _lifted(parts: Iterable[PlacedPart], lifts_mm: Mapping[str, float]) -> list[PlacedPart]:
    """Raise each part by the amount beside the start of its name."""
    return [
        part.moved(z=next((mm for name, mm in lifts_mm.items() if part.name.startswith(name)), 0))
        for part in parts
    ]


@dataclass(frozen=True)
class Scenes:
    """The scenes for one rig. `pose` is its ideal chain at mid-sweep."""

    rig: Assembly
    pose: Pose
    last_pose: Pose
    camera: CameraPlace

    def gauge(self) -> Illustration:
        x = 3 * tools.GAUGE_PITCH_MM
        dowel = put("dowel", complex(x, tools.GAUGE_HOLES_Y_MM), 0)
        slider = put("slider-upper", complex(x + 22, tools.GAUGE_SLOTS_Y_MM), 8, -1j, "over")
        labels = [
            _label("a dowel", dowel, -70, 20, (0, 0, 18)),
            _label("a slider", slider, 90, -90),
        ]
        return Illustration([put("gauge"), dowel, slider], labels, (-12, 40))

    def reaming(self) -> Illustration:
        bar, length = put(self._flat_bar(upper=False)[0].name), self._length_mm
        sliders = [put("slider-lower", 12 - 22j), put("slider-upper", 42 - 22j)]
        reamer = put("reamer", length, -12)
        labels = [
            _label("notch: the A end", bar, -10, 70, (-5, 0, 5)),
            _label("lower slider", sliders[0], -40, -45, (0, -5, 0)),
            _label("upper slider", sliders[1], 60, -45, (8, -5, 0)),
            _label("reamer", reamer, -60, 0, (0, 0, 42)),
        ]
        return Illustration([bar, *sliders, reamer], labels, (-12, 40))

    def sliders(self) -> Illustration:
        lower = _lifted(self._flat_bar(upper=False), {"slider": -16, "button": 14})
        upper = _lifted(self._flat_bar(upper=True), {"slider": 14, "sunk": 26, "nut": -12})
        upper = [part.moved(x=self._length_mm + 20, z=-5) for part in upper]
        labels = [
            _label("lower bar: groove up", lower[0], 30, 90, (3, 0, 5)),
            _label("upper bar: groove down", upper[0], -30, -110, (self._length_mm - 4, 6, 5)),
            _label("nut", upper[3], -50, -20),
        ]
        return Illustration([*lower, *upper], labels, (-8, 28))

    def setting(self) -> Illustration:
        pose = self._flat_pose(upper=True)
        _, pin, b = self._bar_ids(upper=True)
        table_mm = Stack(self.rig.kit).middle_mm - tools.JIG_HEIGHT_MM
        dowels = [put("dowel", pose[joint], table_mm) for joint in (pin, b)]
        drop_mm = Stack(self.rig.kit).sliders_top_mm - table_mm
        jig = [part.moved(z=-drop_mm) for part in jig_on(self.rig, pose[b], pose[pin])]
        labels = [
            _label("calipers go outside these two", dowels[0], 40, 60, (0, 0, 23)),
            _label("jig", jig[0], 0, -50, (10, 6, 3)),
        ]
        return Illustration([*self._flat_bar(upper=True), *dowels, *jig], labels, (20, 22))

    def feet(self) -> Illustration:
        kinds = {"A0, B0": A0, "P1": P1, "other A and B": A1}
        if self.rig.units > 1:
            kinds["other pins"] = TIP
        parts, labels = [], []
        for index, (name, joint) in enumerate(kinds.items()):
            at_origin = _only(self.rig.joint(0 * self.pose, joint), *_UNDER)
            lifted = _lifted(at_origin, {"dowel": 12, "axle": 12, "skate": -4})
            parts += [part.moved(x=22 * index) for part in lifted]
            labels.append(Label(name, (22 * index, 0, 38), (0, 22)))
        return Illustration(parts, labels, (0, 18))

    def lower_bars(self) -> Illustration:
        lower = [
            part for unit in self._shown for part in self.rig.bar(self.pose, unit, upper=False)
        ]
        parts = [*_only(self._first_units, *_UNDER), *lower]
        return Illustration(parts, self._joint_labels(26), self._along_chain(50))

    def upper_bars(self) -> Illustration:
        parts = _without(self._first_units, *_ON_TOP, "washer")
        filler = _only(parts, "filler")[0]
        labels = [*self._joint_labels(26), _label("filler", filler, -55, -25, (0, 0, 3))]
        return Illustration(parts, labels, self._along_chain(50))

    def caps(self) -> Illustration:
        parts = _lifted(
            _without(self._first_units, "washer"), {"cap": 14, "tray": 19, "marker": 24}
        )
        return Illustration(parts, [], self._along_chain(35))

    def baseboard(self) -> Illustration:
        parts = _only(self.rig.table(), "baseboard", "leg")
        labels = [Label("the two holes", (0, 0, 0), (0, 70))]
        return Illustration(parts, labels, (-15 - self.rig.board.layout.turn_deg, 25))

    def servo(self) -> Illustration:
        lifts = {"ear screw": 50, "bracket-spacer": -14, "servo": -45, "ear nut": -55}
        parts = _lifted(self.rig.bracket(), lifts)
        held = self.pose[held_and_driven(self.rig.protocol)[0]]
        labels = [
            Label("anchor", (held.real, held.imag, 0), (-30, 50)),
            _label("spacer", parts[1], 90, -10, (14, 10, 5)),
        ]
        return Illustration(parts, labels, (55, 22))

    def bracket(self) -> Illustration:
        screws = _only(self.rig.table(), "wood screw")[:4]
        parts = [put("patch"), *_lifted([*self.rig.bracket(), *screws], {"wood": -75, "": -45})]
        return Illustration(
            parts, [Label("baseboard, from below", (30, 30, -8), (190, 10))], (55, -18)
        )

    def enclosure(self) -> Illustration:
        lid_mm = enclosure.HEIGHT_MM + 55
        nano = put("nano", complex(enclosure.NANO_X_MM, enclosure.NANO_Y_MM), enclosure.NANO_Z_MM)
        places = zip(("knob", "stop", "switch"), enclosure.CONTROLS.values(), strict=True)
        controls = [put(name, complex(x, y), lid_mm) for name, (x, y, _) in places]
        far = enclosure.LENGTH_MM
        labels = [
            _label("Nano", nano, -150, 40, (20, 0, 2)),
            Label("supply", (far, enclosure.JACK_Y_MM, enclosure.JACK_Z_MM), (80, -30)),
            Label("servo's lead", (far, 16, enclosure.HEIGHT_MM - 1), (150, 20)),
        ]
        parts = [put("enclosure"), nano, put("enclosure-lid", z=lid_mm), *controls]
        return Illustration(parts, labels, (50, 48))

    def crank(self) -> Illustration:
        lifts = {"horn screw": 85, "horn": 36, "button": 46, "crank": 55, "grub": 55}
        crank = _lifted(self.rig.crank(self.pose), lifts)
        labels = [_label("horn", crank[1], 80, 0, (0, 0, -1)), _label("crank", crank[0], 90, 30)]
        return Illustration([put("patch"), *self.rig.bracket()[:1], *crank], labels, (0, 22))

    def mounting(self) -> Illustration:
        lifted = _lifted(self._first_units, {"washer": 8, "": 42})
        base = [put("patch"), *self.rig.bracket()[:1], *self.rig.crank(self.pose)]
        labels = [
            _label("grub screw", _only(base, "grub")[0], 90, -40, (0, 0, 9)),
            _label("washer", _only(lifted, "washer")[0], 90, 0),
        ]
        return Illustration([*base, *lifted], labels + self._joint_labels(70, 3), (-40, 24))

    def camera_stand(self) -> Illustration:
        board = self.rig.board
        x, y = board.to_base(np.array(self.camera.over_mm))
        turn = np.exp(-1j * np.radians(board.layout.turn_deg))
        camera = put("camera", complex(x, y), self.camera.height_mm, turn)
        parts = [*_only(self.rig.table(), "baseboard", "leg"), *self.rig.crank(self.pose), camera]
        props = [put("plumb line", complex(x, y)), put("chessboard", complex(x, y), 0, turn)]
        labels = [_label(f"{self.camera.height_mm:.0f} mm up", camera, 90, -10, (45, 0, 20))]
        return Illustration([*parts, *props], labels, (-15 - board.layout.turn_deg, 25))

    def sweep(self) -> Illustration:
        parts = [put("baseboard"), *self.rig.crank(self.last_pose), *self._whole_chain]
        return Illustration(parts, [], (-self.rig.board.layout.turn_deg, 60))

    def trimming(self) -> Illustration:
        unit = min(1, self.rig.units - 1)
        ids = bar_joints(self.rig.units)[unit, 1].tolist()
        bared = [joint_names(self.rig.units)[joint] for joint in ids[:2]]
        parts = [
            part
            for part in self._first_units
            if not (part.joint in bared and part.name.startswith(_ON_TOP))
        ]
        jig = jig_on(self.rig, self.pose[ids[0]], self.pose[ids[1]])
        x, y, z = self.rig.bar(self.pose, unit, upper=True)[2].matrix[:3, 3]
        key = put("hex key", complex(x, y), z)
        labels = [_label("key in the locking screw", key, -110, 10, (0, 0, 38))]
        return Illustration([*parts, *jig, key], labels, self._along_chain(40))

    def pen(self) -> Illustration:
        bottom = chain.pen_bottom_mm(stack.DECK_MM)
        holder, tube, lead = put("pen-holder", z=bottom - 14), put("tube", z=2), put("lead", z=-46)
        pose = self.pose - self.pose[TIP]
        bars = [self.rig.bar(pose, self.rig.units - 1, upper=upper) for upper in (False, True)]
        top = _lifted(_only(self.rig.joint(pose, TIP), *_ON_TOP), {"": 12})
        labels = [
            _label("pen holder", holder, 90, 0, (0, 0, 2)),
            _label("lead", lead, 70, 0, (0, 0, 10)),
            _label("tube", tube, -80, -30, (0, 0, 1)),
        ]
        return Illustration([*bars[0], *bars[1], *top, holder, tube, lead], labels, (-20, 15))

    @property
    def _length_mm(self) -> float:
        return self.rig.protocol.linkage.bar_length_mm

    @property
    def _shown(self) -> range:
        return range(min(_UNITS_SHOWN, self.rig.units))

    @property
    def _first_units(self) -> list[PlacedPart]:
        return self.rig.chain(self.pose, _UNITS_SHOWN)

    @property
    def _whole_chain(self) -> list[PlacedPart]:
        parts = self.rig.chain(self.last_pose, _MOST_UNITS)
        return _only(parts, "bar", "slider-upper", "foot", *_ON_TOP)

    def _along_chain(self, elevation_deg: float) -> tuple[float, float]:
        """Return a view in which the first units run from left to right."""
        ends = self.pose[: joint_count(len(self._shown))]
        return float(np.angle(ends[-2:].sum() - ends[[A0, B0]].sum(), deg=True)) - 10, elevation_deg

    def _joint_labels(self, height_mm: float, count: int = 5) -> list[Label]:
        named = zip(joint_names(1)[:count], self.pose, strict=False)
        return [Label(name, (at.real, at.imag, height_mm), (0, 22)) for name, at in named]

    def _bar_ids(self, *, upper: bool) -> list[int]:
        return list(bar_joints(1)[0, int(upper)].tolist())

    def _flat_pose(self, *, upper: bool) -> Pose:
        """Return the pose turned so that one of unit 1's bars runs from the origin along +x."""
        a, _, b = self.pose[self._bar_ids(upper=upper)]
        return (self.pose - a) * abs(b - a) / (b - a)

    def _flat_bar(self, *, upper: bool) -> list[PlacedPart]:
        return self.rig.bar(self._flat_pose(upper=upper), 0, upper=upper)


def jig_on(rig: Assembly, end: complex, pin: complex) -> list[PlacedPart]:
    """Return the jig, its screw and its dial, ready to draw a pin toward one end of its bar."""
    reach_mm, toward = abs(pin - end), (pin - end) / abs(pin - end)
    hole_mm = next(x for x in tools.jig_holes_mm(longest_arm_mm(rig.protocol)) if x > reach_mm + 2)
    top_mm = Stack(rig.kit).sliders_top_mm
    head, axis_mm = end - (1.5 + tools.JIG_SCREW_MM) * toward, top_mm + tools.JIG_AXIS_MM
    return [
        put("jig", pin - hole_mm * toward, top_mm, toward),
        put("jig screw", head, axis_mm, toward, "along"),
        put("jig-dial", head + tools.DIAL_FLOOR_MM * toward, axis_mm, -toward, "along"),
    ]
