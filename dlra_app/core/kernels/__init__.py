"""Routines on plain arrays. Only these call LAPACK, and only these are tuned for speed."""
