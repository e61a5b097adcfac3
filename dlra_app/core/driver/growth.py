"""Moved to `step`."""

from dlra_app.core.driver.step import MAX_GROWTH, Growth, checked_max_growth

__all__ = ["MAX_GROWTH", "Growth", "checked_max_growth"]
