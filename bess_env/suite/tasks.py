"""A task as an ordinary scenario."""

from typing import Any

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.errors import InputError, require_count
from bess_env.model.constants import BATTERY
from bess_env.model.records import SITE_QUOTE, Floats, Records
from bess_env.scenarios import Battery, Scenario, Site
from bess_env.suite import generator
from bess_env.suite.families import MAX_INDEX, AnyFamily
from bess_env.suite.ranges import Parameters
from bess_env.suite.scenario_family import ScenarioFamily
from bess_env.suite.splits import SPLITS as SPLITS
from bess_env.suite.splits import Split as Split

_TABLES = [name for name in Site.quantities if name != "peak_window"]


def task_parameters(family: AnyFamily, index: int, split: Split) -> dict[str, float]:
    if isinstance(family, ScenarioFamily):
        raise InputError(f"family: {family.name!r} is a list of scenarios, with no parameters.")
    require_count("index", index, 0, MAX_INDEX)
    values = np.empty(len(Parameters._fields))
    generator.draw_parameters(family.record(split)[0], int(index), values)
    return dict(zip(Parameters._fields, values.tolist(), strict=True))


def task_scenario(family: AnyFamily, index: int, split: Split) -> Scenario:
    if isinstance(family, ScenarioFamily):
        return family.scenario(index, split)
    tasks = np.array([tuple(task_parameters(family, index, split).values())], generator.TASK)
    given = tasks.view(np.recarray)[0]
    states = generator.state_count(tasks[0])
    quotes = np.zeros((generator.HORIZON, states), SITE_QUOTE)
    initial = np.empty(states)
    transition = np.empty((states, states))
    battery = generator.default_battery()
    _fill_tables(tasks, battery, quotes, initial, transition)

    numbers = zip(BATTERY.names or (), battery.item(), strict=True)
    # A limit that is infinite for kernels is left out of a scenario.
    finite: dict[str, Any] = {name: number for name, number in numbers if number != np.inf}
    site: dict[str, Any] = {name: quotes[name] for name in _TABLES}
    if given.lost_load:  # Limits of 0 or none are the same in MW and in MWh a step.
        site["excess_price"] = given.lost_load * given.price_level
    else:
        del site["import_limit"], site["export_limit"]
    return Scenario(
        horizon=generator.HORIZON,
        step_hours=given.step_hours,
        battery=Battery(**finite),
        site=Site(
            initial=initial,
            transition=transition,
            final_price=given.price_level * given.final_price,
            peak_price=given.peak_price * given.price_level,
            initial_peak=given.initial_peak * given.capacity,
            **site,
        ),
    )


@scalar_kernel
def _fill_tables(
    tasks: Records, battery: Records, quotes: Records, initial: Floats, transition: Floats
) -> None:
    generator.fill_battery(tasks[0], battery[0])
    generator.state_probabilities(tasks[0], -1, initial)
    for state in range(quotes.shape[1]):
        generator.state_probabilities(tasks[0], state, transition[state])
        for step in range(len(quotes)):
            generator.fill_quote(tasks[0], step, state, quotes[step, state])
