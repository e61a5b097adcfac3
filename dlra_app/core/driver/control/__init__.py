"""Step control, and runs to a target error."""
