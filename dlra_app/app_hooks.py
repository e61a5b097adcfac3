"""Panel calls this when the server starts: it sets the guard, and spares a visitor the imports."""

import sys
from pathlib import Path


def on_server_loaded(server_context: object) -> None:
    # In a checkout that is not installed, Panel does not put the package on the path.
    if (root := str(Path(__file__).resolve().parents[1])) not in sys.path:
        sys.path.append(root)

    from dlra_app.display.typesetting import typeset
    from dlra_app.ui.access import guard_servers

    guard_servers()
    typeset("u")  # loads Matplotlib's parser and fonts
