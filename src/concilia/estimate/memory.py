"""Refusing at once a problem that would not fit in memory, rather than failing slowly."""

from __future__ import annotations

import ctypes
import os
import sys

import numpy as np

from concilia.errors import InputError
from concilia.estimate.study import Study

_GIGABYTE = 1e9


def physical_memory() -> float:
    """In bytes."""
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong(0)
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return kilobytes.value * 1024.0 or np.inf
    return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))


def needed_memory(study: Study, *, joint: bool) -> float:
    """About the peak, in bytes. The multiples are rounded from ``benchmarks/run.py``."""
    axes, to = study.axes, study.schedules.destinations
    cohorts = float(np.prod(axes.cohorts)) * axes.years
    if not joint:
        return 300 * cohorts
    flows = cohorts / len(axes.regions) * (len(to.pairs) if to else 0)
    # A register's figure reaches back along every cohort that it covers, to the account's start.
    reach = sum(len(each.years) / axes.years for each in study.registers) * axes.years / 2
    return (1200 + 50 * reach) * cohorts + 32 * flows


def check_memory(study: Study, *, joint: bool) -> None:
    needed, available = needed_memory(study, joint=joint), physical_memory()
    if needed > 0.9 * available:
        axes = study.axes
        other = ', or use method = "forward" without draws, which needs far less' if joint else ""
        raise InputError(
            f"{len(axes.regions):,} regions over {axes.years} years would need about "
            f"{needed / _GIGABYTE:,.1f} GB of memory, and this machine has {available / _GIGABYTE:,.1f} GB. "
            f"Solve the country in parts, use fewer years or a lower `max_age`{other}."
        )
