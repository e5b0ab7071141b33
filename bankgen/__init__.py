"""The ground side: makes the banks that the flight core searches with."""

from bankgen.bank import Bank, load
from bankgen.building import build
from bankgen.errors import BankError, BudgetError, GridError

__all__ = ["Bank", "BankError", "BudgetError", "GridError", "build", "load"]
