"""Numbers as text."""


def scientific(value: float | None, digits: int = 3) -> str:
    """A number such as 4.79e-3, or a dash for an unknown one."""
    if value is None or value != value:
        return "–"
    return f"{value:.{digits - 1}e}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
