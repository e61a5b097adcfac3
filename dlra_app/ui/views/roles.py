"""The form in which uploaded matrices are given their roles in dU/dt = Σ Aₖ U Bₖᵀ + G."""

from collections.abc import Callable
from typing import Any

from dlra_app.files.recipe import IDENTITY, Recipe
from dlra_app.ui import forms
from dlra_app.ui.components import CellTable

_NONE, _IDENTITY = "none", "identity"
_EQUATION = "dU/dt = A1 U B1ᵀ + A2 U B2ᵀ + … + G. With no A or B, the present equation stays."
_FIELDS = {"initial": "Start", "source": "Source G"}


class RoleForm:
    """A row for the start, the source and each term, and an empty one for a further term."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        self.grid = CellTable(self._choose, margin=(4, 0))
        self._on_change = on_change
        self.offer([], Recipe())

    def offer(self, matrices: list[str], roles: Recipe) -> None:
        """Start from these roles, with these matrices to choose from."""
        self.roles, self._matrices = roles, matrices
        self._show()

    def unused(self) -> list[str]:
        """The files of which nothing has a role."""
        roles = self.roles
        used = [*(file for term in roles.terms for file in term), roles.initial, roles.source]
        files = dict.fromkeys(reference.split(":")[0] for reference in self._matrices)
        return [file for file in files if all(file != (u or "").split(":")[0] for u in used)]

    def _choose(self, message: dict[str, Any]) -> None:
        field, text = message["field"], message["text"]
        if field in _FIELDS:
            self.roles = self.roles.replace(**{field: None if text == _NONE else text})
        else:
            terms = [list(term) for term in (*self.roles.terms, (IDENTITY, IDENTITY))]
            place = min(message["key"], len(terms) - 1)
            terms[place]["AB".index(field)] = IDENTITY if text in (_NONE, _IDENTITY) else text
            dropped = place if text == _NONE else None
            kept = [
                t for k, t in enumerate(terms[: max(place + 1, len(terms) - 1)]) if k != dropped
            ]
            self.roles = self.roles.replace(terms=tuple((A, B) for A, B in kept))
        self._show()
        self._on_change()

    def _show(self) -> None:
        fields = [
            {"cells": [label, self._list(field, label, getattr(self.roles, field)), "", ""]}
            for field, label in _FIELDS.items()
        ]
        terms = [
            {
                "key": place,
                "cells": [
                    f"A{place + 1}",
                    self._list("A", f"A{place + 1}", A, _IDENTITY),
                    f"B{place + 1}",
                    self._list("B", f"B{place + 1}", B, _IDENTITY),
                ],
            }
            for place, (A, B) in enumerate([*self.roles.terms, (None, None)])
        ]
        self.grid.content = (
            {"style": "form", "rows": fields + terms, "notes": [_EQUATION]}
            if self._matrices
            else {}
        )

    def _list(self, field: str, label: str, chosen: str | None, *more: str) -> dict[str, Any]:
        value = _NONE if chosen is None else _IDENTITY if chosen == IDENTITY else chosen
        tooltip = "A term is A U Bᵀ; none removes it." if more else "A picture or a matrix."
        return forms.control(field, label, tooltip, value, choices=[_NONE, *more, *self._matrices])
