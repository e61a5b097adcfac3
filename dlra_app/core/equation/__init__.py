"""The right-hand side F, its parts and its spectrum."""
