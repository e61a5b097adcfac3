"""Whether a method suits a problem."""

from dlra_app.core.equation.problem import Problem
from dlra_app.core.integrators.base import LowRankMethod
from dlra_app.core.integrators.conservation import Conserving
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.traits import Needs, RankKind, Traits, traits_of
from dlra_app.core.kernels.implicit.tableaux import IMPLICIT, WITH_EXPLICIT_PART
from dlra_app.core.trains.shapes import too_large
from dlra_app.display.notices import for_scripts, setting


def unsuitable(integrator: Integrator, ode: Problem) -> str:
    """Why the method cannot run on this problem; or nothing, if it can."""
    traits = traits_of(integrator)
    if not ode.can_step:
        return ""
    reason = _unmet_need(traits, ode) or _matrix_option(integrator, ode)
    if isinstance(integrator, Conserving):
        reason = reason or integrator.obstacle(ode)
    return reason and f"{traits.name} does not suit {ode.name}: " + reason


def check_suits(integrator: Integrator, ode: Problem) -> None:
    """Refuse a method that cannot run on this problem."""
    if reason := unsuitable(integrator, ode):
        raise ValueError(reason)


def highest_implicit_order(ode: Problem) -> int:
    """4, or 3 where part of F is explicit."""
    return max(IMPLICIT if ode.split()[1].is_zero else WITH_EXPLICIT_PART)


def _matrix_option(integrator: Integrator, ode: Problem) -> str:
    if not isinstance(integrator, LowRankMethod) or ode.initial.tag != "train":
        return ""
    for option in integrator.matrix_options:
        if (value := getattr(integrator, option)) != getattr(type(integrator), option):
            return "with " + setting(option, value) + " it takes matrices, not this train"
    return ""


def _unmet_need(traits: Traits, ode: Problem) -> str:
    if traits.kinds and ode.initial.tag not in traits.kinds:
        if (traits.kinds, ode.initial.tag) == (("matrix",), "train"):
            return "it takes matrices, not this train. Use rapc-rk3 or rapc-implicit"
        return f"it takes a {' or a '.join(traits.kinds)}, not this {ode.initial.tag}"
    is_whole_train = traits.rank_kind is RankKind.FULL and ode.initial.tag == "train"
    if is_whole_train and (reason := too_large(ode.shape)):
        return reason
    if traits.needs is Needs.VALUES:
        return ""
    if ode.parts is None or not (ode.parts.operator.terms or ode.parts.is_linear):
        lack = "it is implicit in terms A U Bᵀ, but all of F is a function"
        return lack + for_scripts(". Give them as stiff=")
    stiff, _ = ode.split()
    if traits.order > highest_implicit_order(ode):
        return f"with an explicit part of F, its order is at most {highest_implicit_order(ode)}"
    if traits.needs is not Needs.TERMS and not stiff.is_one_sided:
        how = ", as unequal diffusivities of several fields do" * (len(ode.fields) > 1)
        return (
            f"it needs a stiff part A U + U Bᵀ, but a term here acts on both sides at once{how}. "
            "Use rapc-implicit" + for_scripts(", or mark only the one-sided terms as stiff=")
        )
    if traits.needs is Needs.CONSTANT_ONE_SIDED_TERMS and not stiff.operator.is_constant:
        return "its stiff terms may not depend on t. Use rapc-implicit or rail"
    return ""
