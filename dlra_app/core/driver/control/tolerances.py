"""Moved to `control`."""

from dlra_app.core.driver.control import Control, has_settable_tol, rounding_share, with_tol

__all__ = ["Control", "has_settable_tol", "rounding_share", "with_tol"]
