"""Refusing at once a problem that would not fit in memory, rather than failing slowly."""

from __future__ import annotations

import ctypes
import os
import sys

import numpy as np

from concilia.errors import InputError
from concilia.estimate.study import Study
from concilia.messages import _

_GIGABYTE = 1e9
_LIBRARIES = 0.3 * _GIGABYTE  # Python and all that a run with a report imports
_WIDEST_BLOCK = 1500  # a region's larger block is kept sparse, and costs as if it were this wide


def physical_memory() -> float:
    """In bytes."""
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong(0)
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return kilobytes.value * 1024.0 or np.inf
    return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))


def needed_memory(study: Study, *, joint: bool) -> float:
    """A little over the peak of solving and writing, in bytes. Multiples are from ``benchmarks/run.py``."""
    axes, to = study.axes, study.schedules.destinations
    cohorts = float(np.prod(axes.cohorts)) * axes.years
    with_tables = _LIBRARIES + 520 * cohorts
    if not joint:
        return with_tables
    flows = cohorts / len(axes.regions) * (len(to.pairs) if to else 0)
    # A register's figure reaches back along every cohort that it covers, to the account's start.
    reach = sum(len(each.years) for each in study.registers) / 2
    return max(with_tables, _LIBRARIES + (300 + 85 * reach) * cohorts + 8 * flows + _factorized(study))


def _factorized(study: Study) -> float:
    """In bytes, with room to build it: a square block for each region's figures and the nation's."""
    regions = np.concatenate([each.region for each in (*study.fitted_censuses, *study.registers)])
    figures = np.bincount(regions + 1).astype(float)  # the nation's come first
    widths = np.minimum(figures, _WIDEST_BLOCK)
    if len(study.axes.regions) > 1:
        widths[0] = figures[0]
    return 12 * float(figures @ widths)


def check_memory(study: Study, *, joint: bool) -> None:
    needed, available = needed_memory(study, joint=joint), physical_memory()
    if needed > 0.9 * available:
        axes = study.axes
        if joint:
            remedy = _(
                "Solve the country in parts, use fewer years or a lower `max_age`, or use method = "
                '"forward" without draws, which needs far less.'
            )
        else:
            remedy = _("Solve the country in parts, use fewer years or a lower `max_age`.")
        raise InputError(
            _(
                "{regions:,} regions over {years} years would need about {needed:,.1f} GB of memory, and "
                "this machine has {available:,.1f} GB. {remedy}",
                regions=len(axes.regions),
                years=axes.years,
                needed=needed / _GIGABYTE,
                available=available / _GIGABYTE,
                remedy=remedy,
            )
        )
