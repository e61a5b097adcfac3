import errno
import os
from pathlib import Path

import pytest

from dlra_app.files.atomic import check_writable


def test_the_check_leaves_the_folder_as_it_was():
    Path("run.npz").write_text("earlier")
    check_writable("run.npz")
    check_writable("new.npz")
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"run.npz": "earlier"}


def test_a_folder_that_refuses_is_asked_once_and_not_through_tempfile(monkeypatch):
    attempts = []

    def refuse(path, *arguments):
        attempts.append(path)
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", refuse)
        with pytest.raises(ValueError, match=r"cannot write run\.npz: Permission denied"):
            check_writable("run.npz")
    assert [path.parent for path in attempts] == [Path.cwd().resolve()]
