"""The search for a tolerance."""
