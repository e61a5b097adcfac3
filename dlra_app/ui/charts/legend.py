"""Which curves and markers belong together, and the few entries that name them all."""

from collections.abc import Sequence
from typing import NamedTuple

from dlra_app.display.looks import HOLLOW, REFERENCE_COLOUR, Look, line_look, marker_look, place_of
from dlra_app.display.sheets import Series

_GHOST_ENDING = ", before"
_LANE_STYLES = ("line", "marked")


class Role(NamedTuple):
    """Whose a curve is, and what it is to them: "best for rast" is ("rast", "best")."""

    owner: str
    family: str = ""


class LegendEntry(NamedTuple):
    """A sample and its name."""

    name: str
    look: Look


def curve_roles(series: Sequence[Series]) -> list[tuple[Series, Role]]:
    """A curve is a lane's helper if it has that lane's colour, and more than its name."""
    lanes = {(one.label, one.colour) for one in series if one.style in _LANE_STYLES}
    lanes |= {(_stem(one.label), one.colour) for one in series if one.has_markers}
    longest_first = sorted(lanes, key=lambda lane: (-len(lane[0]), lane))
    return [
        (curve, _role(curve, [name for name, colour in longest_first if colour == curve.colour]))
        for curve in series
        if curve.has_line
    ]


def _role(curve: Series, lanes: Sequence[str]) -> Role:
    if curve.style == "ghost" and curve.name.endswith(_GHOST_ENDING):  # its lane may be gone
        return Role(curve.name.removesuffix(_GHOST_ENDING), "before")
    for lane in lanes if curve.style not in _LANE_STYLES else ():
        if curve.name.endswith(f" {lane}"):
            rest = curve.name.removesuffix(f" {lane}")
            return Role(lane, rest.removesuffix(" for").removesuffix(" of").strip(",:"))
        if curve.name.startswith((f"{lane}, ", f"{lane}: ", f"{lane} ")):
            return Role(lane, curve.name.removeprefix(lane).strip(" ,:()"))
    return Role(curve.label)


def marker_owners(series: Sequence[Series]) -> list[tuple[Series, str]]:
    """The name that markers share with their curve or their like: "rast" for "rast, Δt = 1/64"."""
    marked = [one for one in series if one.has_markers]
    lines = {(one.label, one.colour) for one in series if one.has_line}
    kinds = {(one.label, one.colour) for one in marked} - lines
    stems = [(_stem(name), colour) for name, colour in kinds]
    shared = {stem for stem in set(stems) if stem in lines or stems.count(stem) > 1}
    owners = {kind: stem[0] for kind, stem in zip(kinds, stems, strict=True) if stem in shared}
    return [(one, owners.get((one.label, one.colour), one.label)) for one in marked]


def _stem(name: str) -> str:
    return name.rpartition(", ")[0] or name


def legend_of(series: Sequence[Series], hollow: str = "") -> list[LegendEntry]:
    """The lanes in the palette's order, then the rest. `hollow` says what hollow markers mean."""
    looks: dict[tuple[str, str, str], Look] = {}
    families: dict[str, Look] = {}
    for curve, role in curve_roles(series):
        if role.family:
            families[role.family] = line_look(curve._replace(colour=REFERENCE_COLOUR))
        else:
            looks[role.owner, curve.colour, curve.style] = line_look(curve)
    for marked, owner in marker_owners(series):
        marker, own = marker_look(marked, bool(marked.filled.any())), (owner, marked.colour)
        key = next((key for key in looks if key[:2] == own), (*own, "line"))
        look = looks.get(key, marker)
        filled = bool(hollow) or marker.filled or (bool(look.shape) and look.filled)
        looks[key] = look._replace(shape=marker.shape, filled=filled)

    alike: dict[Look, list[str]] = {}
    for (name, *_), look in sorted(looks.items(), key=lambda item: place_of(item[1].colour)):
        alike.setdefault(look, []).append(name)
    entries = [LegendEntry(_joined(names), look) for look, names in alike.items()]
    entries += [LegendEntry(name, look) for name, look in families.items()]
    if hollow and not all(one.filled.all() for one in series):
        entries.append(LegendEntry(hollow, HOLLOW))
    return [entry for entry in entries if entry.name]


def _joined(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} … {names[-1]}"
