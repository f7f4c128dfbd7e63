"""Local refinement: one driver loop, and the steps that it can take."""

from .descent import GaussNewton, GradientDescent, LevenbergMarquardt, Newton
from .driver import History, Solution, minimize, minimize_fast
from .optax_solver import OptaxSolver
from .solver import Solver
from .status import Status

NAMED_SOLVERS: dict[str, type[Solver]] = {
    "gradient_descent": GradientDescent,
    "gauss_newton": GaussNewton,
    "levenberg_marquardt": LevenbergMarquardt,
    "newton": Newton,
}

__all__ = [
    "NAMED_SOLVERS",
    "GaussNewton",
    "GradientDescent",
    "History",
    "LevenbergMarquardt",
    "Newton",
    "OptaxSolver",
    "Solution",
    "Solver",
    "Status",
    "minimize",
    "minimize_fast",
]
