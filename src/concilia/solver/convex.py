"""Running a cvxpy problem: settings, fallback and checks."""

from __future__ import annotations

import warnings
from collections.abc import Callable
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


class Infeasible(SolverError):
    """No point meets the constraints. Callers explain why, in their own terms."""


def solve_convex(
    problem: cvxpy.Problem, accept: Callable[[], bool] = lambda: True, *, first: str = "OSQP"
) -> str:
    """Solve in place with OSQP, or else with Clarabel, and return the name of the one that served.

    A solver's status is never enough: ``accept`` measures the answer in the caller's own units.
    """
    import cvxpy

    status: str = _("not solved")
    for name in ("OSQP", "CLARABEL") if first == "OSQP" and problem.is_qp() else ("CLARABEL",):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # "inaccurate": accept() is the judge
                problem.solve(solver=name, **_SETTINGS[name])
        except cvxpy.SolverError as error:
            status = str(error)
            continue
        status = problem.status
        if status in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE) and accept():
            return name.capitalize() if name == "CLARABEL" else name
    if status in (cvxpy.INFEASIBLE, cvxpy.INFEASIBLE_INACCURATE):
        raise Infeasible(_("The constraints cannot all hold."))
    raise SolverError(
        _("Neither OSQP nor Clarabel reached an accurate answer (last status: {status}).", status=status)
    )
