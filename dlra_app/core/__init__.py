"""The mathematics: NumPy and SciPy, with no thread, file or widget."""

from dlra_app.core.driver.run import Run
from dlra_app.core.driver.solve import solve
from dlra_app.core.driver.step import DivergenceError, State, iterate
from dlra_app.core.equation.known import Invariant, KnownPeak, KnownRate, KnownValue
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.problem import Problem
from dlra_app.core.equation.tensor_ode import TensorODE
from dlra_app.core.integrators import integrator, integrator_names
from dlra_app.core.integrators.protocol import Context, Integrator, Step
from dlra_app.core.integrators.traits import Card
from dlra_app.core.matrices.base import Solution
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.problems import problem, problem_names
from dlra_app.core.space.axes import Axis
from dlra_app.core.space.dg import DGSpace
from dlra_app.core.space.values import map_values
from dlra_app.core.trains.train import TensorTrain
from dlra_app.core.typed.ode import pde

__all__ = [
    "Axis",
    "Card",
    "Context",
    "DGSpace",
    "DivergenceError",
    "Integrator",
    "Invariant",
    "KnownPeak",
    "KnownRate",
    "KnownValue",
    "LowRank",
    "MatrixODE",
    "Problem",
    "Run",
    "Solution",
    "State",
    "Step",
    "TensorODE",
    "TensorTrain",
    "integrator",
    "integrator_names",
    "iterate",
    "map_values",
    "pde",
    "problem",
    "problem_names",
    "solve",
]
