"""The `dlra` command. Commands import what they need when they run, so `--help` is instant."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

from dlra_app import __version__
from dlra_app.cli import reproduce, run, serve, tune

__all__ = ["main"]

_COMMANDS = (serve, run, tune, reproduce)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status.

    That is 2 for bad input, 3 when memory runs out, 130 after Ctrl-C, and 141 for a closed pipe.
    """
    parser = argparse.ArgumentParser(
        prog="dlra",
        description="See, tune and compare dynamical low-rank approximation.",
        epilog="Each command has examples: dlra run -h",
    )
    parser.add_argument("--version", action="version", version=f"dlra {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for command in _COMMANDS:
        command.add_parser(commands)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows pipe cannot encode τ or Δ
            stream.reconfigure(errors="backslashreplace")
    options = parser.parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(
                f"dlra {options.command}: {message}", file=sys.stderr
            )
            status = options.execute(options)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as in `dlra run | head`; Python would flush once more at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except MemoryError as error:
        cause = f" ({error})" if str(error) else ""
        advice = "Try a smaller grid, a looser tolerance or a max_rank."
        print(f"dlra {options.command}: out of memory{cause}. {advice}", file=sys.stderr)
        return 3
    except (ValueError, OSError) as error:
        print(f"dlra {options.command}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"dlra {options.command}: interrupted", file=sys.stderr)
        return 130
