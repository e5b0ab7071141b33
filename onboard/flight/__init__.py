"""The core on flight processors: builds it, runs it under emulation, and hands it over."""

from onboard.flight.export import export
from onboard.flight.profile import STAGES, Profile, profile
from onboard.flight.workload import Workload, reference_case

__all__ = ["STAGES", "Profile", "Workload", "export", "profile", "reference_case"]
