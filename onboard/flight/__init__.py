"""The core on flight processors: builds it, runs it under emulation, and hands it over."""

from onboard.flight.export import export
from onboard.flight.profile import Profile, profile
from onboard.flight.workload import Workload, reference_case

__all__ = ["Profile", "Workload", "export", "profile", "reference_case"]
