"""A film as a looping animation: each lane's picture of each field, above curves that grow."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from PIL import Image

from dlra_app.core.space.pictures import is_curve
from dlra_app.files.exports.film import Film
from dlra_app.files.exports.histories import quantity_of
from dlra_app.files.exports.plots import draw_panel, house_style
from dlra_app.files.exports.stills import Stills, end_label, stills_of

_FRAME_MS, _LAST_FRAME_MS = 80, 1200
_LEVELS = 95  # of the colour scale: odd, so that noise about a central 0 stays in one
_GREYS = 32

# The layout, in pixels.
_DPI, _WIDTH, _LEFT, _RIGHT, _GAP = 110, 1000, 62, 78, 12
_HEADER, _ABOVE_PICTURE, _BELOW_PICTURE, _CHARTS = 38, 40, 40, 205
_PER_ROW, _LARGEST_PICTURE = 6, 260


def write(film: Film, file: BinaryIO, *, kind: str) -> None:
    """Pictures are sampled from the factors, so the grid's size hardly matters."""
    with house_style():
        stage = _Stage(film)
        images = _in_palette(stage.images(), stage.palette())
    options: dict[str, Any] = {"lossless": True, "quality": 50, "method": 2}
    images[0].save(
        file,
        format=kind,
        save_all=True,
        append_images=images[1:],
        duration=[_FRAME_MS] * (len(images) - 1) + [_LAST_FRAME_MS],
        loop=0,
        **(options if kind == "webp" else {}),
    )


class _Stage:
    """A figure whose fixed parts are drawn once."""

    def __init__(self, film: Film) -> None:
        self._film, self._ode = film, film.ode
        panels, fields = len(film.strips), len(film.views)
        self._rows = math.ceil(panels / _PER_ROW)
        self._columns = math.ceil(panels / self._rows)
        # Each field is a block with its own scale. Those of a single run stand side by side.
        self._abreast = min(fields, 3) if panels == 1 else 1
        self._room = _WIDTH // self._abreast - _LEFT - _RIGHT + _GAP
        self._side = min(self._room // self._columns - _GAP, _LARGEST_PICTURE)
        self._row_height = _ABOVE_PICTURE + self._side + _BELOW_PICTURE
        rows = self._rows * math.ceil(fields / self._abreast)
        self._height = _HEADER + rows * self._row_height + _CHARTS
        self._figure = Figure(figsize=(_WIDTH / _DPI, self._height / _DPI), dpi=_DPI)
        self._canvas = FigureCanvasAgg(self._figure)
        self._stills = stills_of(film, self._side, _LEVELS)
        self._text(_LEFT, 24, self._ode.name[:60], size=11, weight="bold")
        self._clock = self._text(_WIDTH - _RIGHT - 110, 24, "", size=11)
        self._panels = {
            (field, lane): self._add_panel(field, lane)
            for field in range(fields)
            for lane in range(panels)
        }
        self._curves = self._add_charts()

    def images(self) -> Iterator[Image.Image]:
        curves = [(line, *line.get_data()) for line in self._curves]
        moving: list[Artist] = [self._clock, *self._curves]
        moving += [artist for panel in self._panels.values() for artist in panel]
        for artist in moving:
            artist.set_visible(False)
        self._canvas.draw()
        background = self._canvas.copy_from_bbox(self._figure.bbox)
        for shot, t in enumerate(self._film.times):
            self._clock.set_text(f"t = {t:#.3g}")
            for (field, lane), (drawing, caption) in self._panels.items():
                stills = self._stills[field]
                if isinstance(drawing, Line2D):
                    drawing.set_ydata(stills.values[lane][shot][0])
                else:
                    drawing.set_data(stills.values[lane][shot])
                caption.set_text(self._film.strips[lane].captions[stills.view.field][shot])
            for line, times, values in curves:
                line.set_data(times[times <= t], values[times <= t])
            self._canvas.restore_region(background)
            for artist in moving:
                artist.set_visible(True)
                self._figure.draw_artist(artist)
            yield Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")

    def palette(self) -> np.ndarray:
        """At most 255 colours: the scales, greys, and each lane's colour fading to white."""
        inks = list(dict.fromkeys(strip.colour for strip in self._film.strips))
        greys = np.linspace((0, 0, 0), (1, 1, 1), _GREYS)
        maps = {stills.colours.name: stills.colours for stills in self._stills}.values()
        shades = (255 - len(maps) * _LEVELS - _GREYS) // len(inks)
        tints = [np.linspace(to_rgb(ink), (1, 1, 1), shades, endpoint=False) for ink in inks]
        scales = [colours(np.arange(_LEVELS), bytes=True)[:, :3] for colours in maps]
        return np.vstack([*scales, np.rint(255 * np.vstack([greys, *tints]))]).astype(int)

    def _quantity(self, stills: Stills) -> str:
        return quantity_of(self._ode, stills.view, is_modulus=stills.is_modulus)

    def _add_panel(self, field: int, lane: int) -> tuple[Any, Any]:
        strip, stills, side = self._film.strips[lane], self._stills[field], self._side
        (x, y), first = self._ode.picture_axes(stills.view), stills.values[lane][0]
        below, beside = divmod(field, self._abreast)
        row, column = divmod(lane, self._columns)
        spare = self._room - self._columns * (side + _GAP)
        left = beside * _WIDTH // self._abreast + _LEFT + spare // 2 + column * (side + _GAP)
        top = _HEADER + (below * self._rows + row) * self._row_height + _ABOVE_PICTURE
        axes = self._axes(left, top, side, side)
        if is_curve((x, y)):
            (drawing,) = axes.plot(x.centres(first.size), first[0], color=strip.colour)
            ends, up = stills.ends, self._quantity(stills)
            axes.set(xlim=x.interval, ylim=stills.norm.inverse([-0.04, 1.04]))
        else:
            drawing = axes.imshow(
                first,
                origin="lower",
                extent=(*x.interval, *y.interval),
                aspect="auto",
                interpolation="nearest",
                cmap=stills.colours,
                norm=stills.norm,
            )
            ends, up = y.interval, y.label
            axes.spines[:].set_visible(False)
        axes.grid(visible=False)
        axes.tick_params(length=2, pad=2, labelsize=7)
        axes.set_xticks(x.interval, [end_label(end) for end in x.interval])
        for label, alignment in zip(axes.get_xticklabels(), ("left", "right"), strict=True):
            label.set_horizontalalignment(alignment)
        axes.set_xlabel(x.label, labelpad=-7)
        axes.set_yticks([])
        if column == 0:
            axes.set_yticks(ends, [end_label(end) for end in ends])
            axes.set_ylabel(up, labelpad=-4)
        if (row, column) == (0, self._columns - 1) and not is_curve((x, y)):
            bar = self._figure.colorbar(drawing, self._axes(left + side + _GAP, top, 10, side))
            bar.set_label(self._quantity(stills), labelpad=2)
            bar.ax.grid(visible=False)
            bar.set_ticks(MaxNLocator(4))
            bar.ax.tick_params(length=2, labelsize=7)
        name, most = strip.name, side // 9
        name = name if len(name) <= most else f"{name[: most - 1]}…"
        self._text(left, top - 22, name, size=9, weight="bold", color=strip.colour)
        return drawing, self._text(left, top - 7, "", size=7.5, color="#333333")

    def _add_charts(self) -> list[Any]:
        width, lines = (_WIDTH - _LEFT - _RIGHT - 80) // 2, []
        for column, panel in enumerate(self._film.panels):
            left = _LEFT + column * (width + 80)
            axes = self._axes(left, self._height - _CHARTS, width, _CHARTS - 46)
            lines += draw_panel(axes, panel, self._film.panels, dashed=False)
        return lines

    def _axes(self, left: int, top: int, width: int, height: int) -> Any:
        bottom = 1 - (top + height) / self._height
        return self._figure.add_axes((left / _WIDTH, bottom, width / _WIDTH, height / self._height))

    def _text(self, left: int, baseline: int, text: str, **style: Any) -> Any:
        return self._figure.text(left / _WIDTH, 1 - baseline / self._height, text, **style)


def _in_palette(images: Iterable[Image.Image], colours: np.ndarray) -> list[Image.Image]:
    """One palette and no dithering: nothing flickers, and what stands still takes no bytes."""
    # Pillow's own look-up rounds colours first, and so turns white to grey.
    nearest = np.full(2**24, 255, np.uint8)
    results = []
    for image in images:
        codes = np.asarray(image.convert("RGBX")).view("<u4")[..., 0] & 0xFFFFFF
        new = np.unique(codes[nearest[codes] == 255])
        rgb = (new[:, None] >> np.array([0, 8, 16])) & 0xFF
        nearest[new] = ((colours**2).sum(axis=1) - 2 * rgb @ colours.T).argmin(axis=1)
        results.append(Image.fromarray(nearest[codes]))
        results[-1].putpalette(colours.astype(np.uint8).tobytes())
    return results
