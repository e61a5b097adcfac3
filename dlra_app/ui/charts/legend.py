"""Which curves and markers belong together, and the few entries that name them all."""

from collections.abc import Sequence
from typing import NamedTuple

from dlra_app.display.colours import REFERENCE_COLOUR
from dlra_app.ui.charts.contents import Curve, Point
from dlra_app.ui.charts.looks import Look, curve_look, place_of, point_look

_GHOST_ENDING = ", before"


class Role(NamedTuple):
    """Whose a curve is, and what it is to them: "best for rast" is ("rast", "best")."""

    owner: str
    family: str = ""


class LegendEntry(NamedTuple):
    """A sample and its name."""

    name: str
    look: Look


def curve_roles(curves: Sequence[Curve], points: Sequence[Point] = ()) -> list[Role]:
    """A curve is a lane's helper if it has that lane's colour, and more than its name."""
    lanes = {(curve.name, curve.colour) for curve in curves if curve.style == "solid"}
    lanes |= {(_stem(point.name), point.colour) for point in points}
    longest_first = sorted(lanes, key=lambda lane: (-len(lane[0]), lane))
    return [
        _role(curve, [name for name, colour in longest_first if colour == curve.colour])
        for curve in curves
    ]


def _role(curve: Curve, lanes: Sequence[str]) -> Role:
    if curve.style == "ghost" and curve.name.endswith(_GHOST_ENDING):  # its lane may be gone
        return Role(curve.name.removesuffix(_GHOST_ENDING), "before")
    for lane in lanes if curve.style != "solid" else ():
        if curve.name.endswith(f" {lane}"):
            rest = curve.name.removesuffix(f" {lane}")
            return Role(lane, rest.removesuffix(" for").removesuffix(" of").strip(",:"))
        if curve.name.startswith((f"{lane}, ", f"{lane}: ", f"{lane} ")):
            return Role(lane, curve.name.removeprefix(lane).strip(" ,:()"))
    return Role(curve.name)


def point_owners(curves: Sequence[Curve], points: Sequence[Point]) -> list[str]:
    """The name that each marker shares with its curve, or with its like."""
    lines = {(curve.name, curve.colour) for curve in curves}
    kinds = {(point.name, point.colour) for point in points}
    stems = [(_stem(name), colour) for name, colour in kinds - lines]
    shared = {stem for stem in set(stems) if stem in lines or stems.count(stem) > 1}
    return [
        _stem(p.name)
        if (p.name, p.colour) not in lines and (_stem(p.name), p.colour) in shared
        else p.name
        for p in points
    ]


def _stem(name: str) -> str:
    return name.rpartition(", ")[0] or name


def legend_of(
    curves: Sequence[Curve], points: Sequence[Point], hollow: str = ""
) -> list[LegendEntry]:
    """The lanes in the palette's order, then the rest. `hollow` says what hollow markers mean."""
    looks: dict[tuple[str, str, str], Look] = {}
    families: dict[str, Look] = {}
    for curve, role in zip(curves, curve_roles(curves, points), strict=True):
        if role.family:
            families[role.family] = curve_look(curve._replace(colour=REFERENCE_COLOUR))
        else:
            looks[role.owner, curve.colour, curve.style] = curve_look(curve)
    for point, owner in zip(points, point_owners(curves, points), strict=True):
        marker, own = point_look(point), (owner, point.colour)
        key = next((key for key in looks if key[:2] == own), (*own, "solid"))
        look = looks.get(key, marker)
        filled = bool(hollow) or marker.filled or (bool(look.shape) and look.filled)
        looks[key] = look._replace(shape=marker.shape, filled=filled)

    alike: dict[Look, list[str]] = {}
    for (name, *_), look in sorted(looks.items(), key=lambda item: place_of(item[1].colour)):
        alike.setdefault(look, []).append(name)
    entries = [LegendEntry(_joined(names), look) for look, names in alike.items()]
    entries += [LegendEntry(name, look) for name, look in families.items()]
    if hollow and not all(point.filled for point in points):
        entries.append(LegendEntry(hollow, Look(REFERENCE_COLOUR, shape="circle", filled=False)))
    return [entry for entry in entries if entry.name]


def _joined(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} … {names[-1]}"
