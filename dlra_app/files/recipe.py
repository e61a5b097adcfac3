"""Which files make up a problem: the [problem] table of a TOML file."""

import dataclasses
import os
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any

from dlra_app.core import checks, problem_names
from dlra_app.core.typed.table import TYPED, TYPED_KEYS
from dlra_app.experiment.codec import check_keys
from dlra_app.experiment.description import numeric_options
from dlra_app.files.inputs import base_name
from dlra_app.files.readers import split_reference
from dlra_app.files.readers.drawn import is_drawing

IDENTITY = "I"
FILE_KEYS = ("file", "terms", "initial", "source")


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Own operators, or a built-in problem, with references to the files that complete it.

    Attributes:
        name, options: The built-in or typed problem, where there are no `terms`.
        folder: What the references are relative to; None for uploads, where only names count.
    """

    name: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    terms: tuple[tuple[str, str], ...] = ()
    initial: str | None = None
    source: str | None = None
    folder: Path | None = None

    def replace(self, **changes: Any) -> "Recipe":
        """This recipe with some parts changed."""
        return dataclasses.replace(self, **changes)

    def to_data(self) -> dict[str, Any]:
        """What `recipe_from_data` reads."""
        data = {
            "name": self.name,
            **{k: list(v) if isinstance(v, tuple) else v for k, v in self.options.items()},
            "terms": [list(term) for term in self.terms] or None,
            "initial": self.initial,
            "source": self.source,
        }
        return {key: value for key, value in data.items() if value is not None}

    def paths(self) -> list[Path]:
        """The files on disk that the recipe names."""
        return [Path(file) for file in self.seen_from(None)._files()]

    def seen_from(self, folder: Path | None) -> "Recipe":
        """The same files, named relative to another folder, or for None in full."""
        if (base := self.folder) is None:
            return self._renamed(base_name)

        def moved(file: str) -> str:
            path = (base / Path(file).expanduser()).resolve()
            if folder is not None and path.anchor == folder.resolve().anchor:
                path = Path(os.path.relpath(path, folder.resolve()))
            return path.as_posix()

        return self._renamed(moved)

    def without_folders(self) -> "Recipe":
        """For what leaves this machine. Files of one name keep just enough to tell them apart."""
        full = self.seen_from(None)
        paths = {PureWindowsPath(file).parts for file in full._files()}

        def bare(file: str) -> str:
            own, kept = PureWindowsPath(file).parts, 1
            while any(other[-kept:] == own[-kept:] for other in paths - {own}):
                kept += 1
            return "/".join(own[-kept:])

        return full._renamed(bare)

    def _files(self) -> list[str]:
        references = [*(file for term in self.terms for file in term), self.initial, self.source]
        return [split_reference(file)[0] for file in references if file and _is_file(file)]

    def _renamed(self, rename: Callable[[str], str]) -> "Recipe":
        def moved(reference: Any) -> Any:
            if reference is None or not _is_file(reference):
                return reference
            file, variable = split_reference(reference)
            return rename(file) + (f":{variable}" if variable else "")

        terms = tuple((moved(A), moved(B)) for A, B in self.terms)
        return self.replace(terms=terms, initial=moved(self.initial), source=moved(self.source))


def recipe_from_data(data: Mapping[str, Any]) -> Recipe:
    """Check a problem's table."""
    options = dict(data)
    fields = {k: reference(k, options.pop(k)) for k in ("initial", "source") if k in options}
    if "terms" not in options:
        if "name" not in options:
            check_keys("problem key", options, ["name", *FILE_KEYS, "cells", "degree"])
            raise ValueError("the problem needs a name, or terms, or a file that holds them")
        name = checks.one_of("problem", options.pop("name"), [*problem_names(), TYPED])
        known = TYPED_KEYS if name == TYPED else numeric_options(name)
        check_keys(f"{name} option", options, [*known, "initial", "source"])
        return Recipe(name=name, options=options).replace(**fields)
    terms = options.pop("terms")
    if options.keys() & {"name", "cells", "degree"}:
        raise ValueError("name, cells and degree are for a built-in problem, not for own terms")
    check_keys("problem key", options, FILE_KEYS)
    if not _is_list(terms) or not all(_is_list(term) and len(term) == 2 for term in terms):
        raise ValueError('terms must be a list of pairs, such as [["A.mtx", "B.mtx"]]')
    pairs = tuple((reference("A", A), reference("B", B)) for A, B in terms)
    return Recipe(terms=pairs).replace(**fields)


def reference(what: str, value: Any) -> str:
    """Return `value` if it can name a file."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise ValueError(f"{what} must be the name of a file, not {reprlib.repr(value)}")
    return os.fspath(value)


def _is_file(reference: str) -> bool:
    return reference != IDENTITY and not is_drawing(reference)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) > 0
