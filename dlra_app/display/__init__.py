"""How figures look wherever they are shown. Nothing here knows the mathematics."""
