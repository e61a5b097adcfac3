"""Equations from text: a fixed grammar, and the scheme that turns them into a problem."""
