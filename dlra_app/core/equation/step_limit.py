"""Moved to `stability`."""

from dlra_app.core.equation.stability import StepLimit

__all__ = ["StepLimit"]
