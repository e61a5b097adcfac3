"""The methods by family, each with a card. All of it comes from their traits."""

from functools import partial
from typing import Any, ClassVar

from dlra_app.core import Problem
from dlra_app.core.integrators import integrator_names, is_built_in, option_names, traits_by_name
from dlra_app.core.integrators.traits import Family, RankKind, Traits, traits_of
from dlra_app.display.typesetting import typeset
from dlra_app.live.lane_edits import offered_methods, with_tick
from dlra_app.live.workbench import Workbench
from dlra_app.ui import forms
from dlra_app.ui.components.base import Component, script, source

_RANKS = {
    RankKind.FULL: "Full: it stores every entry",
    RankKind.FIXED: "Fixed: you choose it",
    RankKind.ADAPTIVE: "Adaptive: it follows the tolerance τ",
}
_NOTATION = "A step of length h leads from U = CSDᵀ to U₁, for dU/dt = F(t, U)."
_STIFF_NOTATION = " L is the stiff part of F, G its source, and W what the earlier stages give."


class MethodPicker(Component):
    """The methods that suit the problem, each with a tick and a card that unfolds."""

    _esm = script("formula.js", "method_picker.js")
    _stylesheets: ClassVar = [source("components.css"), source("method_picker.css")]

    def __init__(self, bench: Workbench) -> None:
        super().__init__(self._obey)
        self._bench = bench
        self._ode: Problem | None = None
        self._suitable: list[Traits] = []
        self._offered: dict[str, Traits] = {}
        self._ticks = 0
        self.sync()

    @property
    def methods(self) -> list[str]:
        """The built-in ones among them."""
        return [traits.name for traits in self._suitable]

    def sync(self) -> None:
        """Follow the workbench."""
        choices = self._bench.choices
        if choices.experiment.ode is not self._ode:
            self._ode = choices.experiment.ode
            self._suitable = [traits_by_name(name) for name in offered_methods(choices)]
        own = (c.lane.integrator for c in choices.baseline.lanes)
        everything = [*self._suitable, *(traits_of(m) for m in own if not is_built_in(m))]
        self._offered = {traits.name: traits for traits in everything}
        racing = {choice.lane.method for choice in choices.baseline.racing}
        families: dict[str, list[dict[str, Any]]] = {str(family): [] for family in Family}
        for traits in self._offered.values():
            row = {"name": traits.name, "title": traits.title, "racing": traits.name in racing}
            families.setdefault(str(traits.family), []).append(row)
        self.content = {
            "families": [
                {"title": name, "methods": rows} for name, rows in families.items() if rows
            ],
            "busy": self._bench.busy,
            "remark": forms.remark_at(self._bench, "methods"),
            "ticks": self._ticks,  # a refused tick changes nothing else, but must be taken back
        }

    def _obey(self, message: dict[str, Any]) -> None:
        if "card" in message:
            if traits := self._offered.get(message["card"]):
                self.reply(**card_of(traits))
            return
        self._ticks += 1
        if "offer" in message:
            self._bench.take_offer(message["offer"])
        else:
            edit = partial(with_tick, method=message["method"], is_ticked=message["ticked"])
            self._bench.change(edit, f"methods/{message['method']}")


def card_of(traits: Traits) -> dict[str, Any]:
    """The content of a method's card."""
    card = traits.card
    has_orders = traits.name in integrator_names() and "order" in option_names(traits.name)
    steps = "explicit" if traits.explicit else "implicit"
    facts = {
        "Order": f"{traits.order}{' by default' * has_orders}, {steps}",
        "Rank": _RANKS[traits.rank_kind],
        "Use": card.use,
        "Source": card.source,
    }
    return {
        "name": traits.name,
        "title": traits.title,
        "summary": card.summary,
        "formulas": [typeset(line) for line in card.formulas],
        "facts": [[term, words] for term, words in facts.items() if words],
        "notation": (_NOTATION + _STIFF_NOTATION * (not traits.explicit)) * bool(card.formulas),
    }
