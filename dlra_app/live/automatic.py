"""Moved to `choices`."""

from dlra_app.live.choices import TolFrom  # noqa: F401
