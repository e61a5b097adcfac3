"""Everything about a run but the step itself: the clock, the start, and what is measured."""
