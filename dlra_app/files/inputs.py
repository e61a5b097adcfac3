"""Where input comes from: the disk, or the files dropped on a page, which can reach no others."""

import io
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import BinaryIO

from dlra_app.experiment.limits import SCRIPT_LIMITS, Limits

FilePath = str | os.PathLike[str]


class Inputs:
    """Files by name, with the limits that apply to them."""

    limits: Limits
    folder: Path | None = None

    @contextmanager
    def open(self, name: str) -> Iterator[BinaryIO]:
        """Yield the file. Whatever is wrong with it becomes a `ValueError` that names it."""
        with named_errors(name), self._open(name) as file:
            size = file.seek(0, os.SEEK_END)
            if size == 0:
                raise ValueError("the file is empty")
            self.limits.require("its size in bytes", size, self.limits.file_bytes)
            file.seek(0)
            yield file

    def _open(self, name: str) -> BinaryIO:
        raise NotImplementedError


class Disk(Inputs):
    """Files on this machine. Names are relative to `folder`."""

    limits = SCRIPT_LIMITS
    folder: Path

    def __init__(self, folder: FilePath = ".") -> None:
        self.folder = Path(folder).absolute()

    def _open(self, name: str) -> BinaryIO:
        path = self.folder / Path(name).expanduser()
        if not path.is_file():
            raise ValueError("it is not a file" if path.exists() else "there is no such file")
        return path.open("rb")


class Uploads(Inputs):
    """Files held in memory. A browser sends no folders, so only a name's last part counts."""

    def __init__(self, files: Mapping[str, bytes], limits: Limits) -> None:
        self.limits = limits
        total = sum(map(len, files.values()))
        limits.require("the upload's size in bytes", total, limits.file_bytes)
        self._files = {base_name(name): content for name, content in files.items()}
        if len(self._files) < len(files):
            raise ValueError("two of the files have the same name")
        self.names = sorted(self._files)

    def _open(self, name: str) -> BinaryIO:
        if base_name(name) not in self._files:
            raise ValueError("it is not among the uploaded files: add it")
        return io.BytesIO(self._files[base_name(name)])


def base_name(name: str) -> str:
    """The name without its folders, whichever system wrote them."""
    return PureWindowsPath(name).name


def suffix_of(name: FilePath) -> str:
    """The extension in lower case, with its dot."""
    return PureWindowsPath(name).suffix.lower()


@contextmanager
def named_errors(name: str) -> Iterator[None]:
    """Put `name` in front of an error's message."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{name}: {error}") from None
    except OSError as error:
        raise ValueError(f"{name}: {error.strerror or error}") from None


class DamageError(ValueError):
    """The bytes are not what their format says, as opposed to above a limit."""


@contextmanager
def as_damage(kind: str) -> Iterator[None]:
    """Guard a call into a library's decoder, which raises errors of every type on a bad file."""
    try:
        yield
    except Exception as error:
        raise DamageError(f"it is damaged, or is not {kind} ({str(error)[:120]})") from None
