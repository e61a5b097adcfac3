"""Moved to `core.typed.table`."""

from dlra_app.core.typed.table import TYPED, TYPED_KEYS, statement_in, table_of  # noqa: F401
