"""A race as one HTML file, which plays without Python and without a network."""

import hashlib
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import jinja2

from dlra_app.core.equation.formula import formula_of
from dlra_app.core.integrators.traits import traits_of
from dlra_app.display.colours import dashes_of
from dlra_app.display.typesetting import typeset
from dlra_app.experiment import Recording
from dlra_app.experiment.frame import reference_title, with_reference
from dlra_app.experiment.recording import html_tables
from dlra_app.files.exports.film import film_of_recording
from dlra_app.files.exports.histories import recording_sheet
from dlra_app.files.exports.stills import end_label, stills_of
from dlra_app.files.exports.webpage.images import chart_of, picture_address, scale_colours
from dlra_app.files.script import python_script

_HERE = Path(__file__).parent
_PIXELS = 192
_LEVELS = 127  # odd, so that noise about a central 0 stays in one


def write(recording: Recording, colours: Sequence[str], file: BinaryIO) -> None:
    """The template escapes all text, and its policy lets no script run but the player."""
    last, film = recording.frames[-1], film_of_recording(recording, colours)
    stills, panels = stills_of(film, _PIXELS, _LEVELS), recording_sheet(recording, colours).panels
    lanes = [
        {
            "name": reference_title(last) if lane is last.reference else strip.name,
            "title": traits_of(lane.lane.integrator).title,
            "colour": strip.colour,
            "dashes": dashes_of(strip.colour),
            "captions": [""] * len(values) if lane is last.reference else strip.captions,
            "pictures": [picture_address(one, stills) for one in values],
        }
        for lane, strip, values in zip(
            with_reference(last), film.strips, stills.values, strict=True
        )
    ]
    player = _source("player.js")
    template = jinja2.Template(_source("race.html"), autoescape=True)
    page = template.render(
        ode=film.ode,
        formula=typeset(formula_of(film.ode)),
        times=film.times,
        lanes=lanes,
        stills=stills,
        scale=scale_colours(stills),
        end_label=end_label,
        charts=[chart_of(panel, panels) for panel in panels],
        tables=html_tables(last),
        script=python_script(recording.experiment, folder=None),
        style=_source("race.css"),
        player=player,
        player_hash=b64encode(hashlib.sha256(player.encode()).digest()).decode(),
    )
    file.write(page.encode())


def _source(name: str) -> str:
    return (_HERE / name).read_text(encoding="utf-8")
