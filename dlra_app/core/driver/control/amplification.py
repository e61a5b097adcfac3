"""Moved to `probe`."""

from dlra_app.core.driver.probe import HARMLESS, Amplification, rough_amplification

__all__ = ["HARMLESS", "Amplification", "rough_amplification"]
