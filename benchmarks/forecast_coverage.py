"""The share of true future rates inside the 90% intervals, on synthetic surfaces.

python benchmarks/forecast_coverage.py [SURFACES]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from lee_carter_surfaces import coverage

CASES = {
    "10 years": {"observed": 10},
    "40 years": {"observed": 40},
    "40 years, autocorrelated changes": {"observed": 40, "memory": 0.6},
    "7 observations, ten years apart": {"observed": 7, "step": 10},
    "10 years, five regions of 20,000 people": {"observed": 10, "people": 1000},
    "10 years, five regions of 2 million": {"observed": 10, "people": 100_000},
}

if __name__ == "__main__":
    for name, keys in CASES.items():
        shares = coverage(int(sys.argv[1]) if len(sys.argv) > 1 else 200, **keys)
        print(name, *(f"{ahead} ahead: {shares[ahead - 1]:.0%}" for ahead in (1, 10, 40)), sep="; ")
