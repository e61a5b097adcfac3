"""A race as one HTML file, which plays without Python and without a network."""

import hashlib
import io
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

import jinja2
import numpy as np
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from PIL import Image

from dlra_app.core.checks import Array
from dlra_app.core.equation.problem import formula_of
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.space.pictures import Viewpoint, is_curve
from dlra_app.display.looks import dashes_of
from dlra_app.display.sheets import Panel
from dlra_app.display.typesetting import typeset
from dlra_app.experiment import Recording
from dlra_app.experiment.frame import reference_title, with_reference
from dlra_app.experiment.recording import html_tables
from dlra_app.files.exports.film import film_of_recording
from dlra_app.files.exports.histories import recording_sheet
from dlra_app.files.exports.plots import draw_panel, house_style
from dlra_app.files.exports.stills import Stills, end_label, stills_of
from dlra_app.files.script import python_script

_HERE = Path(__file__).parent
_PIXELS, _CURVE_POINTS = 192, 400
_LEVELS = 127  # odd, so that noise about a central 0 stays in one
_PLOT_AREA = (0.22, 0.19, 0.75, 0.77)  # left, bottom, width and height, as shares of the chart


def write(recording: Recording, colours: Sequence[str], view: Viewpoint, file: BinaryIO) -> None:
    """The template escapes all text, and its policy lets no script run but the player."""
    last, film = recording.frames[-1], film_of_recording(recording, colours, view)
    axes, panels = film.ode.picture_axes(view), recording_sheet(recording, colours).panels
    stills = stills_of(film, _CURVE_POINTS if is_curve(axes) else _PIXELS, _LEVELS)
    fields = [
        {
            "name": film.ode.picture_label(own.view) if film.ode.uncertain else own.view.field,
            "label": film.ode.picture_label(own.view, "modulus" * own.is_modulus, in_full=True),
            "ends": [end_label(end) for end in own.ends],
            "colours": [] if is_curve(axes) else _scale_colours(own),
        }
        for own in stills
    ]
    lanes = [
        {
            "name": reference_title(last) if lane is last.reference else strip.name,
            "title": traits_of(lane.lane.integrator).title,
            "colour": strip.colour,
            "dashes": dashes_of(strip.colour),
            "captions": [
                [""] * len(own) if lane is last.reference else own
                for own in (strip.captions[seen.field] for seen in film.views)
            ],
            "pictures": [
                [
                    _curve_address(one, own, strip.colour)
                    if is_curve(axes)
                    else _picture_address(one, own)
                    for one in own.values[index]
                ]
                for own in stills
            ],
        }
        for index, (lane, strip) in enumerate(zip(with_reference(last), film.strips, strict=True))
    ]
    player = _source("player.js")
    template = jinja2.Template(_source("race.html"), autoescape=True)
    page = template.render(
        ode=film.ode,
        formula=typeset(formula_of(film.ode)),
        times=film.times,
        lanes=lanes,
        fields=fields,
        axes=axes[: 1 if is_curve(axes) else 2],
        end_label=end_label,
        charts=[_chart_of(panel, panels) for panel in panels],
        tables=html_tables(last),
        script=python_script(recording.experiment, folder=None),
        style=_source("race.css"),
        player=player,
        player_hash=b64encode(hashlib.sha256(player.encode()).digest()).decode(),
    )
    file.write(page.encode())


def _source(name: str) -> str:
    return (_HERE / name).read_text(encoding="utf-8")


class ChartImage(NamedTuple):
    """A chart, and what the player needs to mark a time on it: its `area` and its `span` of t."""

    label: str
    address: str
    area: tuple[float, float, float, float]
    span: tuple[float, float]


def _picture_address(values: Array, stills: Stills) -> str:
    """A PNG whose palette is the colour scale."""
    count = stills.colours.N
    levels = np.clip(np.nan_to_num(np.asarray(stills.norm(values[::-1]))) * count, 0, count - 1)
    image, file = Image.fromarray(levels.astype(np.uint8)), io.BytesIO()
    image.putpalette(stills.colours(np.arange(count), bytes=True)[:, :3].tobytes())
    image.save(file, format="png")
    return _address("png", file)


def _curve_address(values: Array, stills: Stills, colour: str) -> str:
    """An SVG of a field in one variable. Its height is the scale, with a margin for the line."""
    heights = np.clip(np.nan_to_num(np.asarray(stills.norm(values[0]))), -1, 2)
    points = " ".join(f"{k + 0.5},{1000 * (1 - y):.0f}" for k, y in enumerate(heights))
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 -30 {len(heights)} 1060" '
        f'preserveAspectRatio="none"><polyline points="{points}" fill="none" '
        f'stroke="{to_hex(colour)}" stroke-width="2" vector-effect="non-scaling-stroke"/></svg>'
    )
    return _address("svg+xml", io.BytesIO(svg.encode()))


def _scale_colours(stills: Stills) -> list[str]:
    """Enough colours to draw the scale as a gradient."""
    return [to_hex(colour) for colour in stills.colours(np.linspace(0, 1, 17))]


def _chart_of(panel: Panel, peers: Sequence[Panel]) -> ChartImage:
    """The panel as SVG."""
    file = io.BytesIO()
    with house_style():
        figure = Figure(figsize=(3.2, 2.1))
        axes = figure.add_axes(_PLOT_AREA)
        draw_panel(axes, panel, peers)
        figure.savefig(file, format="svg", metadata={"Date": None})
    start, end = axes.get_xlim()
    return ChartImage(
        panel.y_label, _address("svg+xml", file), _PLOT_AREA, (float(start), float(end))
    )


def _address(kind: str, file: io.BytesIO) -> str:
    return f"data:image/{kind};base64,{b64encode(file.getvalue()).decode()}"
