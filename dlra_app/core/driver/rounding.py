"""Moved to `control` and `tolerance`."""

from dlra_app.core.driver.control import least_share, norm_bound  # noqa: F401
from dlra_app.core.driver.tolerance import followed_tolerances  # noqa: F401
