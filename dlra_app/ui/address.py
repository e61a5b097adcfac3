"""Undo, redo and the link: the page's history, which the browser's own history mirrors."""

from collections.abc import Callable
from typing import Any

from dlra_app.core.status import Status
from dlra_app.live.choices import Choices
from dlra_app.live.link import link_in_query, link_of, remains_of
from dlra_app.live.workbench import Workbench
from dlra_app.ui.components import HistoryBar, LinkBox


class Address:
    """Tells the browser which entry of the history is shown, and obeys Back and Forward."""

    def __init__(
        self, bench: Workbench, on_shown_again: Callable[[], None], *, served: bool
    ) -> None:
        self._bench, self._on_shown_again, self._served = bench, on_shown_again, served
        self._linked: Choices | None = None
        self._links: dict[str, str | None] = {"link": None, "remains": None}
        self._visit = 0.0  # the number of the browser's last visit, which it waits to see again
        self.bar = HistoryBar(self._obey, sizing_mode=None)
        self.link_box = LinkBox(self._obey)
        self.sync()

    def sync(self) -> None:
        """Follow the workbench."""
        history, choices = self._bench.history, self._bench.choices
        if self._served and choices is not self._linked:
            link = link_of(choices)
            self._linked = choices
            self._links = {"link": link, "remains": None if link else remains_of(choices)}
        self.link_box.content = {"has_link": self._links["link"] is not None}
        self.bar.content = self._links | {
            "served": self._served,
            "started": self._bench.runner.bus.status != Status.IDLE,
            "visit": 0.0 if self._bench.busy else self._visit,
            "token": history.current.token,
            "undo": history.neighbour(-1) is not None or self._bench.busy,
            "redo": history.neighbour(+1) is not None,
        }

    def _obey(self, message: dict[str, Any]) -> None:
        bench = self._bench
        match message["action"]:
            case "undo":
                bench.undo()
            case "redo":
                bench.redo()
            case "copy":  # asked here, since the address lags behind a change by a round trip
                bench.afterwards(lambda: self.link_box.reply(link=link_of(bench.choices)))
            case "shown" if bench.runner.bus.status != Status.IDLE:
                self._on_shown_again()
            case "visit" if entry := bench.history.find(message["token"]):
                bench.return_to(entry)
            case "shown" | "visit":
                link = message["link"] or link_in_query(message["query"])
                bench.open_link(link or message["remains"], is_remains=not link)
        self._visit = message.get("visit", self._visit)
        self.sync()
