"""Saved runs: one .npz file with JSON metadata, as docs/formats.md describes it."""
