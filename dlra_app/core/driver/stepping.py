"""Moved to `step`."""

from dlra_app.core.driver.step import MAX_SEED, DivergenceError, State, Stepper, iterate

__all__ = ["MAX_SEED", "DivergenceError", "State", "Stepper", "iterate"]
