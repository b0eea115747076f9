"""Running a cvxpy problem: settings, fallback and checks."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from concilia.errors import SolverError
from concilia.messages import _

if TYPE_CHECKING:
    import cvxpy

# A fixed interval for adapting rho: OSQP's default depends on the clock, and so would the answer.
_SETTINGS: dict[str, dict[str, Any]] = {
    "OSQP": {
        "eps_abs": 1e-9,
        "eps_rel": 1e-9,
        "max_iter": 4000,
        "polishing": True,
        "adaptive_rho_interval": 25,
    },
    "CLARABEL": {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
}
_CLARABELS_OWN = dict.fromkeys(_SETTINGS["CLARABEL"], 1e-8)


class Infeasible(SolverError):
    """No point meets the constraints. Callers explain why, in their own terms."""


def solve_convex(
    problem: cvxpy.Problem,
    accept: Callable[[], bool] = lambda: True,
    *,
    solvers: Sequence[str] = ("OSQP", "CLARABEL"),
) -> str:
    """Solve in place with the first of these ``solvers`` that serves, and return its name.

    An answer must meet the solver's optimality conditions, and then ``accept``, which measures it in the
    caller's own units. One that a solver calls inaccurate is never taken.
    """
    import cvxpy

    status: str = _("not solved")
    attempts = [(name, _SETTINGS[name]) for name in solvers if name != "OSQP" or problem.is_qp()]
    for name, settings in attempts + [("CLARABEL", _CLARABELS_OWN)] * ("CLARABEL" in solvers):
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status says so too
                problem.solve(solver=name, **settings)
        except cvxpy.SolverError as error:
            status = str(error)
            continue
        status = problem.status
        if status == cvxpy.OPTIMAL and accept():
            return name.capitalize() if name == "CLARABEL" else name
    if status in (cvxpy.INFEASIBLE, cvxpy.INFEASIBLE_INACCURATE):
        raise Infeasible(_("The constraints cannot all hold."))
    raise SolverError(
        _("Neither OSQP nor Clarabel reached an accurate answer (last status: {status}).", status=status)
    )
