"""The core's algorithm in plain float64, to read beside the paper and to test the core against.

No search calls this; `onboard paper` draws its curves with recipe.py, the paper's own ensemble.
Times inside are cells, as in the core. Start with moped.py,
which is the paper's part; the other modules are what real stars need around it.
"""

from onboard.reference.brute_force import brute_force
from onboard.reference.rounds import search

__all__ = ["brute_force", "search"]
