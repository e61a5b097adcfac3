"""Writing a file so that a crash or a full disk leaves the earlier one whole."""

import errno
import glob
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of ``path`` only once the block has ended well."""
    try:
        with _draft_for(path) as (draft, target):
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        if error.errno is not None and str(error.filename or ".part").endswith(".part"):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise a `ValueError` now if `atomic_write` would have nowhere to write later."""
    try:
        with _draft_for(path) as (draft, target):
            if target.is_dir():
                raise ValueError(f"cannot write {path}: it is a folder")
            if not target.parent.is_dir():
                raise ValueError(f"cannot write {path}: there is no folder {Path(path).parent}")
            # Not tempfile: on Windows it takes a refusal for a name clash, and retries for hours.
            draft.open("xb").close()
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def _draft_for(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Path]]:
    """A new name and its target, side by side: a rename is atomic only within one file system."""
    target = Path(os.path.realpath(path))  # Write through a link, not over it.
    # A rename asks only the folder's permission, and os.access lets root write anything.
    if target.is_file() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise PermissionError(errno.EACCES, "it is read-only")
    stem = "." + target.name.partition(".")[0][:40]
    draft = target.with_name(f"{stem}.{secrets.token_hex(4)}.part")
    with ExitStack() as locks:
        _clear_drafts(target.parent, stem, locks)
        try:
            yield draft, target
        finally:
            with suppress(OSError):
                draft.unlink()


def _clear_drafts(folder: Path, stem: str, locks: ExitStack) -> None:
    """Delete the drafts that killed writers left, and keep others from deleting the next one.

    Live writers share a lock on the folder. Windows needs none: it never deletes an open file.
    """

    def delete() -> None:
        for draft in folder.glob(f"{glob.escape(stem)}.*{'[0-9a-f]' * 8}.part"):
            draft.unlink()

    with suppress(OSError):
        if sys.platform == "win32":
            delete()
        else:
            import fcntl

            lock = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            locks.callback(os.close, lock)
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                delete()
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
