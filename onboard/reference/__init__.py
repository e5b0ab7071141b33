"""The core's algorithm in plain float64, to read beside the paper and to test the core against.

Nothing in the product calls this. Times inside are cells, as in the core. Start with moped.py,
which is the paper's part; the other modules are what real stars need around it.
"""

from onboard.reference.brute_force import brute_force
from onboard.reference.rounds import search

__all__ = ["brute_force", "search"]
