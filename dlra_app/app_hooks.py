"""Panel calls this when the server starts, so that the first visitor does not wait for imports."""

import sys
from pathlib import Path


def on_server_loaded(server_context: object) -> None:
    # In a checkout that is not installed, Panel does not put the package on the path.
    if (root := str(Path(__file__).resolve().parents[1])) not in sys.path:
        sys.path.append(root)

    import dlra_app.ui  # noqa: F401
    from dlra_app.display.typesetting import typeset

    typeset("u")  # loads Matplotlib's parser and fonts
