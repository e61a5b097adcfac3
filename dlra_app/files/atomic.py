"""Writing a file so that a crash or a full disk leaves the earlier one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of ``path`` only once the block has ended well."""
    target = Path(os.path.realpath(path))  # Write through a link, not over it.
    draft = _draft_of(target)
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        if error.errno is not None and error.filename in (None, str(draft)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise a `ValueError` now if `atomic_write` would have nowhere to write later."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            raise ValueError(f"cannot write {path}: it is a folder")
        if not target.parent.is_dir():
            raise ValueError(f"cannot write {path}: there is no folder {Path(path).parent}")
        # Not tempfile: on Windows it takes a refusal for a clash of names, and retries for hours.
        draft = _draft_of(target)
        draft.open("xb").close()
        draft.unlink()
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None


def _draft_of(target: Path) -> Path:
    """A new name beside the target, because a rename is atomic only within one file system."""
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
