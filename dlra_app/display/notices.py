"""Sentences that keep their kind and their values, so that a front end can word them its way."""

from functools import partial
from string import Formatter
from typing import Any


class Notice(str):
    """A sentence in the library's words. Wherever it is not looked into, it is just that text.

    A field of the template that has no value names an argument of the library, for which the page
    has a control. A notice lasts through `+`, an exception, `str` and pickle, but not an f-string.

    >>> advice = "It grew by 1e+08: " + Notice("raise {max_growth} to {factor:g}", factor=1e9)
    >>> advice
    'It grew by 1e+08: raise max_growth to 1e+09'
    >>> advice.values["second"].values["max_growth"].kind
    'argument'
    """

    template: str
    kind: str  # empty, unless a front end has other words for it than the template's
    values: dict[str, Any]

    def __new__(cls, template: str, /, kind: str = "", **values: Any) -> "Notice":
        fields = [field for _, field, _, _ in Formatter().parse(template) if field]
        values = {field: argument(field) for field in fields if field not in values} | values
        notice = super().__new__(cls, template.format_map(values))
        notice.template, notice.kind, notice.values = template, kind, values
        return notice

    def __str__(self) -> str:
        return self

    def __add__(self, other: str) -> "Notice":
        return Notice("{first}{second}", first=self, second=other)

    def __radd__(self, other: str) -> "Notice":
        return Notice("{first}{second}", first=other, second=self)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Notice, self.template, self.kind, **self.values), ()


def argument(name: str) -> Notice:
    """The name of one of the library's arguments."""
    return Notice("{name}", "argument", name=name)


def setting(name: str, value: object) -> Notice:
    """An argument with its value, as in start_rank=5."""
    return Notice("{name}={value}", "setting", name=argument(name), value=value)


def for_scripts(advice: str) -> Notice:
    """Advice that can be followed only in code, which the page leaves out."""
    return Notice("{advice}", "for scripts", advice=advice)


def ending(verb: str, t: float, reason: str) -> Notice:
    """Why a run could not go on, as in "diverged at t = 0.5: …"."""
    return Notice("{verb} at t = {t:.4g}: {reason}", "ending", verb=verb, t=t, reason=reason)
