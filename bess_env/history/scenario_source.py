"""What a run on a history takes from a scenario, and notes on what it does not."""

import os
import re

import pandas as pd

from bess_env.errors import InputError
from bess_env.history.calendar import show
from bess_env.history.record import History
from bess_env.history.site.connection import terms_left_out
from bess_env.scenarios import Battery, Scenario, ScenarioSource, load_scenario
from bess_env.scenarios.scenario import refuse_second_state
from bess_env.scenarios.toml_files import scenario_path
from bess_env.scenarios.validation import MAX_MAGNITUDE

NO_SECOND_STATE = (
    "applies to a scenario's episode, and a fit, backtest, plan or replay of a record would ignore "
    "it. Leave it out here; it can be added to a fitted scenario afterwards."
)

# The first note of `join_history`, which every release writes at the head of a fitted file.
_TIME = r"(\d{4}-\d\d-\d\d \d\d:\d\d)"
_FITTED_PERIOD = re.compile(rf"^# Used: [\d,]+ steps of \d+ minutes, {_TIME} to {_TIME}", re.M)


def battery_and_elasticity(
    battery: Battery | ScenarioSource, elasticity: float | None
) -> tuple[Battery, float]:
    """A scenario gives both, a plain battery no elasticity. One that is given goes first."""
    source = battery if isinstance(battery, Battery) else load_scenario(battery)
    refuse_second_state(source, NO_SECOND_STATE)
    battery = source if isinstance(source, Battery) else source.battery
    if elasticity is None and isinstance(source, Scenario) and source.market:
        elasticity = source.market.elasticity
    if elasticity is None:
        return battery, 0.0
    if not (isinstance(elasticity, int | float) and 0 <= elasticity <= MAX_MAGNITUDE):
        raise InputError(f"elasticity: must be a finite number, 0 or more, not {elasticity!r}.")
    return battery, float(elasticity)


def dropped_terms(history: History, battery: Battery | ScenarioSource) -> list[str]:
    """A Check note if the battery comes from a site whose limits or rules the history lacks."""
    site = None if isinstance(battery, Battery) else load_scenario(battery).site
    flags = [] if site is None else terms_left_out(site, history.connection)
    if not flags:
        return []
    return [
        "Check: the scenario gives only its battery, and its site's limits and rules are dropped. "
        f"To keep them, give {' '.join(flags)}."
    ]


def seen_in_fit(traded: History, scenario: ScenarioSource) -> list[str]:
    """A Check note if the agents' scenario file was fitted to some of the days that they trade."""
    if not isinstance(scenario, str | os.PathLike):
        return []
    period = _FITTED_PERIOD.search(scenario_path(scenario).read_text("utf-8", errors="replace"))
    if period is None:
        return []
    times = traded.times.tz_localize(None)
    # A date that an edit has spoilt becomes NaT, and then holds no step.
    first, stop = pd.to_datetime(list(period.groups()), errors="coerce")
    is_seen = (times >= first) & (times < stop)
    if not is_seen.any():
        return []
    return [
        f"Check: the agents' scenario was fitted to {period[1]} to {period[2]}, which holds "
        f"{is_seen.mean():.0%} of the steps traded from {show(times[0])}. That flatters them. "
        "Fit with an --end before this --start."
    ]
