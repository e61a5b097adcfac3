"""Progress bars, tables and Ctrl-C. Progress goes to standard error, so output can be piped."""

import io
import json
import signal
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

JSON_VERSION = 1


def progress_bar() -> Progress:
    """A bar that shows only on a terminal, and vanishes when it is done."""
    console = Console(stderr=True)
    return Progress(
        *Progress.get_default_columns(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )


@contextmanager
def cancelled_by_ctrl_c() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event, so that the results so far are kept. A second interrupts."""
    cancel = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield cancel
        return

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, previous)
        cancel.set()

    previous = signal.getsignal(signal.SIGINT)
    signal.signal(signal.SIGINT, handle)
    try:
        yield cancel
    finally:
        signal.signal(signal.SIGINT, previous)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """Print text as it is, with the columns after `text_columns` aligned right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(
            Text(heading), justify="left" if index < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(Text, row))
    if sys.stdout.isatty():
        Console().print(table)
        return
    # By way of `print`, since Rich would answer a closed pipe with exit status 1.
    text = io.TextIOWrapper(io.BytesIO(), encoding=sys.stdout.encoding, errors="backslashreplace")
    Console(file=text, width=200).print(table)
    text.seek(0)
    print(text.read(), end="")


def print_json(**content: Any) -> None:
    """Print versioned, strict JSON."""
    print(json.dumps({"version": JSON_VERSION, **content}, indent=2, allow_nan=False))
