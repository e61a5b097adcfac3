"""The library's messages in the page's words: they name arguments, and the page has controls."""

import re
from collections.abc import Iterable

from dlra_app.core.status import Status

ENDINGS: dict[str, str] = {Status.DIVERGED: "blew up", Status.UNCONVERGED: "broke off"}

# Advice that cannot be followed on the page, and what can be done there instead.
_ADVICE = {
    r"give MatrixODE a stable_dt=": "type a Δt on Set-up",
    r", or mark only the one-sided terms as stiff=|\. Give them as stiff=": "",
    r",? or allow more tolerances": "",
    r"oversampling or batch": "p",
    r"more than max_growth=1e\+06 times": "more than a million times",
    r"(?<=more than )max_growth=": "",
}
_CONTROLS = {
    "tol": "τ",
    "local_tol": "Step control",
    "dt": "Δt",
    "t_end": "End time",
    "start_rank": "Start rank",
    "max_rank": "Max rank",
    "max_growth": "Max growth",
    "epsilon": "ε",
}
_PHRASES = {"cull must": "δ must", "oversampling must": "p must", ", unless rtol is given": ""}
_EXCEPTION = re.compile(r"\b[A-Z]\w*(?:Error|Exception|Exit|Interrupt|Iteration)\b:? ?")


def in_page_words(text: str, names: Iterable[str] = ()) -> str:
    """The message with each argument's name replaced. Quoted text and these names stay as is.

    >>> in_page_words("tol must be a number, not 'dt'. Set start_rank=5")
    "τ must be a number, not 'dt'. Set Start rank = 5"
    """
    for pattern, words in _ADVICE.items():
        text = re.sub(pattern, words, text)
    for phrase, words in _PHRASES.items():
        text = text.replace(phrase, words)
    own = (rf"\b{re.escape(name)}\b" for name in sorted(names, key=len, reverse=True))
    kept = "|".join([r"(?<!\w)'[^']*'", *own])

    def reworded(match: re.Match[str]) -> str:
        return match[1] or _CONTROLS[match[2]] + " = " * bool(match[3])

    return re.sub(rf"({kept})|\b({'|'.join(_CONTROLS)})\b(=)?", reworded, text)


def without_exception_name(text: str) -> str:
    """A runner's reason for a failure, which begins with the exception's class.

    >>> without_exception_name("ZeroDivisionError: division by zero")
    'division by zero'
    """
    return _EXCEPTION.sub("", re.sub(r"^[\w.]+: ", "", text)).strip()
