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


def physical_memory() -> float:
    """In bytes."""
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong(0)
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return kilobytes.value * 1024.0 or np.inf
    return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))


def needed_memory(study: Study, *, joint: bool) -> float:
    """A little over the peak of solving and writing, in bytes. Multiples are from ``benchmarks/run.py``."""
    axes = study.axes
    cohorts = float(np.prod(axes.cohorts)) * axes.years
    with_tables = _LIBRARIES + 520 * cohorts
    if not joint:
        return with_tables
    # One place at a time has its figures' loadings on all its effects, which grow with the years.
    regions = np.concatenate([each.region for each in (*study.fitted_censuses, *study.registers)])
    figures = float(np.bincount(regions + 1).max())
    return with_tables + 100 * cohorts + 60 * figures * (1000 + 30 * axes.years)


def check_memory(study: Study, *, joint: bool) -> None:
    needed, available = needed_memory(study, joint=joint), physical_memory()
    if needed > 0.9 * available:
        axes = study.axes
        if joint:
            remedy = _(
                "Solve the country in parts, use fewer years or a lower `max_age`, or use method = "
                '"forward" without draws, which needs less.'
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
