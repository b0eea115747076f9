"""The one place that runs a solver."""

from concilia.solver.convex import Infeasible, solve_convex

__all__ = ["Infeasible", "solve_convex"]
