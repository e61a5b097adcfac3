"""A film as a looping animation: each lane's picture, above curves that grow."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

from dlra_app.files.exports.film import Film
from dlra_app.files.exports.histories import MODULUS
from dlra_app.files.exports.plots import draw_panel, house_style
from dlra_app.files.exports.stills import end_label, stills_of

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
        panels = len(film.strips)
        rows = math.ceil(panels / _PER_ROW)
        self._columns = math.ceil(panels / rows)
        room = (_WIDTH - _LEFT - _RIGHT + _GAP) // self._columns - _GAP
        self._side = min(room, _LARGEST_PICTURE)
        self._row_height = _ABOVE_PICTURE + self._side + _BELOW_PICTURE
        self._height = _HEADER + rows * self._row_height + _CHARTS
        self._figure = Figure(figsize=(_WIDTH / _DPI, self._height / _DPI), dpi=_DPI)
        self._canvas = FigureCanvasAgg(self._figure)
        stills = stills_of(film, self._side, _LEVELS)
        self._pictures = stills.values
        part = f": {MODULUS}" * stills.is_modulus
        self._text(_LEFT, 24, self._ode.name[:60] + part, size=11, weight="bold")
        self._clock = self._text(_WIDTH - _RIGHT - 110, 24, "", size=11)
        self._scale: dict[str, Any] = {"cmap": stills.colours, "norm": stills.norm}
        self._panels = [self._add_panel(index) for index in range(panels)]
        self._curves = self._add_charts()

    def images(self) -> Iterator[Image.Image]:
        curves = [(line, *line.get_data()) for line in self._curves]
        moving: list[Artist] = [self._clock, *self._curves]
        moving += [artist for panel in self._panels for artist in panel]
        for artist in moving:
            artist.set_visible(False)
        self._canvas.draw()
        background = self._canvas.copy_from_bbox(self._figure.bbox)
        for shot, t in enumerate(self._film.times):
            self._clock.set_text(f"t = {t:#.3g}")
            for index, (image, caption) in enumerate(self._panels):
                image.set_data(self._pictures[index][shot])
                caption.set_text(self._film.strips[index].captions[shot])
            for line, times, values in curves:
                line.set_data(times[times <= t], values[times <= t])
            self._canvas.restore_region(background)
            for artist in moving:
                artist.set_visible(True)
                self._figure.draw_artist(artist)
            yield Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")

    def palette(self) -> np.ndarray:
        """At most 255 colours: the scale, greys, and each lane's colour fading to white."""
        inks = list(dict.fromkeys(strip.colour for strip in self._film.strips))
        greys = np.linspace((0, 0, 0), (1, 1, 1), _GREYS)
        shades = (255 - _LEVELS - _GREYS) // len(inks)
        tints = [np.linspace(to_rgb(ink), (1, 1, 1), shades, endpoint=False) for ink in inks]
        scale = self._scale["cmap"](np.arange(_LEVELS), bytes=True)[:, :3]
        return np.vstack([scale, np.rint(255 * np.vstack([greys, *tints]))]).astype(int)

    def _add_panel(self, index: int) -> tuple[Any, Any]:
        strip, side, (x, y) = self._film.strips[index], self._side, self._ode.axes[:2]
        row, column = divmod(index, self._columns)
        spare = _WIDTH - _LEFT - _RIGHT + _GAP - self._columns * (side + _GAP)
        left = _LEFT + spare // 2 + column * (side + _GAP)
        top = _HEADER + row * self._row_height + _ABOVE_PICTURE
        axes = self._axes(left, top, side, side)
        image = axes.imshow(
            self._pictures[index][0],
            origin="lower",
            extent=(*x.interval, *y.interval),
            aspect="auto",
            interpolation="nearest",
            **self._scale,
        )
        axes.grid(visible=False)
        axes.spines[:].set_visible(False)
        axes.tick_params(length=2, pad=2, labelsize=7)
        axes.set_xticks(x.interval, [end_label(end) for end in x.interval])
        for label, alignment in zip(axes.get_xticklabels(), ("left", "right"), strict=True):
            label.set_horizontalalignment(alignment)
        axes.set_xlabel(x.label, labelpad=-7)
        axes.set_yticks([])
        if column == 0:
            axes.set_yticks(y.interval, [end_label(end) for end in y.interval])
            axes.set_ylabel(y.label, labelpad=-4)
        if (row, column) == (0, self._columns - 1):
            bar = self._figure.colorbar(image, self._axes(left + side + _GAP, top, 10, side))
            bar.ax.grid(visible=False)
            bar.set_ticks(MaxNLocator(4))
            bar.ax.tick_params(length=2, labelsize=7)
        name, most = strip.name, side // 9
        name = name if len(name) <= most else f"{name[: most - 1]}…"
        self._text(left, top - 22, name, size=9, weight="bold", color=strip.colour)
        return image, self._text(left, top - 7, "", size=7.5, color="#333333")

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
