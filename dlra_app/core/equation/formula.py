"""An equation in TeX."""

from dlra_app.core.equation.problem import Problem


def formula_of(ode: Problem) -> str:
    """The problem's own formula, or else one that names the parts of its F."""
    parts = ode.parts
    if parts is None:
        return ode.formula or "dU/dt = F(t, U)"
    count = len(parts.stiff) + len(parts.terms)
    weight = r"c_k(t)\," * any(term.coefficient for term in (*parts.stiff, *parts.terms))
    addends = [
        rf"\Sigma_{{k=1}}^{{{count}}}\,{weight}A_k U B_k^T" * bool(count),
        "f(t, U)" * (parts.function is not None),
        "G" * (parts.source is not None),
    ]
    return ode.formula or "dU/dt = " + (" + ".join(filter(None, addends)) or "0")
