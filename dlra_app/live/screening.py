"""Moved to `player`."""

from dlra_app.live.player import NORMAL_DURATION  # noqa: F401
