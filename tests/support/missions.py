"""A small mission, and ways to fly it with chosen faults."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from onboard.mission import decode, load_scenario, scoring, simulate
from onboard.mission.field import Field
from onboard.mission.testbed import EVENTS, Spacecraft

DATA = Path(__file__).parents[1] / "data"
SCENARIO = DATA / "scenario-1.toml"


def fly(**tables):
    return simulate(load_scenario(SCENARIO, **tables))


@cache
def calm():
    return fly()


@cache
def frames():
    run = calm()
    return np.concatenate(list(Field(run.scenario, run.design.plan.cadences, None).frames()))


def incidents(rows):
    return np.array(sorted(rows), np.uint32).reshape(-1, 3)


def refly(upsets=(), resets=(), samples=None, **changes):
    """The calm mission again, with these rows of tick, place and detail."""
    plan = replace(
        calm().design.plan, upsets=incidents(upsets), resets=incidents(resets), **changes
    )
    craft = Spacecraft(plan)
    craft.observe(frames() if samples is None else samples)
    craft.finish()
    return craft


def differences(craft):
    return scoring.compare(decode(craft.telemetry), calm().telemetry, craft.finished)


def events(craft):
    return [EVENTS[kind] for kind in craft.log[:, 1] if EVENTS[kind] not in ("upset", "new_run")]
