"""Moved to `solve`."""

from dlra_app.core.driver.solve import solve

__all__ = ["solve"]
