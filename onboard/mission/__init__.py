"""The mission simulator, and the ground's side of its telemetry."""

from onboard.mission.scenario import Scenario, load_scenario
from onboard.mission.simulation import Simulation, simulate
from onboard.mission.telemetry import Telemetry, decode

__all__ = ["Scenario", "Simulation", "Telemetry", "decode", "load_scenario", "simulate"]
