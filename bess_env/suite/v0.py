"""The frozen table of `BatterySuite-v0`. Any change to it makes another suite.

`ranges.py` says what each parameter means. These nine keep their tasks in any other suite too.
"""

from bess_env.scenarios import Scenario
from bess_env.suite.families import Family, Stream, Suite
from bess_env.suite.observations import observation_names
from bess_env.suite.ranges import Parameters
from bess_env.suite.tasks import Split, task_parameters, task_scenario

_HOME = Parameters(
    capacity=(0.006, 0.014),
    price_level=(200, 350),
    start=(0.1, 0.6),
    charge_rate=(0.3, 0.5),
    discharge_rate=(0.3, 0.5),
    efficiency=(0.92, 0.97),
    final_price=0.6,
)
_WHOLESALE = _HOME._replace(capacity=(5, 50), price_level=(50, 110), export_share=1, final_price=1)


def _stream(turn: int) -> Stream:
    """These nine families take turns in one random sequence, with 25 numbers for each task."""
    return Stream(key=2020, start=25 * turn, stride=25 * 9)


_FAMILIES = (
    Family(
        name="tariff",
        question="How much should be bought ahead on a dynamic tariff, for a load that is not yet "
        "known?",
        typical_value=0.7,
        stream=_stream(0),
        ranges=_HOME._replace(
            tariff_swing=(0.1, 0.25),
            load=(0.05, 0.09),
            load_noise=(0.7, 1.2),
            persistence=(0.4, 0.7),
            wear=(0.0, 0.05),
            export_share=(0.2, 0.5),
            price_noise=(0.08, 0.18),
            final_price=(0.5, 0.8),
        ),
    ),
    Family(
        name="volatile",
        question="Which swings of a restless price are worth the wear?",
        typical_value=1.2,
        stream=_stream(1),
        ranges=_WHOLESALE._replace(
            tariff_swing=(0.0, 0.1),
            price_noise=(0.35, 0.6),
            persistence=(0.0, 0.3),
            wear=(0.5, 0.8),
            charge_rate=(0.3, 0.7),
            discharge_rate=(0.3, 0.7),
            final_price=(0.5, 0.7),
        ),
    ),
    Family(
        name="spikes",
        question="How much should be held back for a rare spike, when refilling takes hours?",
        typical_value=7.0,
        stream=_stream(2),
        ranges=_WHOLESALE._replace(
            tariff_swing=(0.1, 0.3),
            price_noise=(0.1, 0.25),
            persistence=(0.5, 0.8),
            event_rate=(0.015, 0.04),
            event_end=(0.6, 0.9),
            price_jump=(5, 12),
            charge_rate=(0.1, 0.2),
            discharge_rate=(0.6, 1.0),
            wear=(0.0, 0.05),
        ),
    ),
    Family(
        name="clouds",
        question="How much room should be left for a sun that may not shine, when the load jumps "
        "about?",
        typical_value=0.5,
        stream=_stream(3),
        ranges=_HOME._replace(
            tariff_swing=(0.08, 0.16),
            feed_in=(0.03, 0.12),
            load=(0.1, 0.15),
            load_noise=(0.7, 1.1),
            persistence=(0.4, 0.7),
            solar=(0.13, 0.22),
            event_rate=(0.05, 0.15),
            event_end=(0.05, 0.15),
            dimming=(0.8, 0.95),
            price_noise=(0.03, 0.08),
            final_price=(0.7, 0.8),
        ),
    ),
    Family(
        name="wind",
        question="When is a gust worth storing, and a lull worth covering from the grid?",
        typical_value=2.4,
        stream=_stream(4),
        ranges=_HOME._replace(
            capacity=(0.1, 1.0),
            price_level=(120, 250),
            tariff_swing=(0.45, 0.6),
            feed_in=(0.1, 0.25),
            load=(0.3, 0.4),
            wind=(0.21, 0.28),
            persistence=(0.1, 0.4),
            wear=(0.03, 0.1),
            final_price=(0.7, 0.9),
        ),
    ),
    Family(
        name="outages",
        question="How large a reserve is an outage worth, against the savings of a dynamic tariff?",
        typical_value=2.0,
        stream=_stream(5),
        ranges=_HOME._replace(
            tariff_swing=(0.1, 0.25),
            load=(0.035, 0.06),
            load_noise=(0.35, 0.6),
            persistence=(0.3, 0.6),
            event_rate=(0.01, 0.025),
            event_end=(0.15, 0.35),
            lost_load=(7, 12),
            charge_rate=(0.15, 0.3),
            export_share=(0.3, 0.5),
            price_noise=(0.22, 0.32),
            wear=(0.05, 0.1),
            final_price=(0.3, 0.5),
        ),
    ),
    Family(
        name="negative",
        question="Will the agent make room for negative prices, and burn energy in its losses on "
        "purpose?",
        typical_value=4.0,
        stream=_stream(6),
        ranges=_WHOLESALE._replace(
            tariff_swing=(0.1, 0.3),
            price_noise=(0.3, 0.45),
            persistence=(0.7, 0.85),
            event_rate=(0.06, 0.11),
            event_end=(0.05, 0.1),
            price_jump=(-1.9, -1.3),
            efficiency=(0.75, 0.88),
            charge_rate=(0.4, 0.8),
            discharge_rate=(0.4, 0.8),
            wear=(0.0, 0.08),
        ),
    ),
    Family(
        name="days",
        question="Can it plan days ahead, to carry a windy spell through a calm one in a leaky "
        "store?",
        typical_value=1.4,
        stream=_stream(7),
        ranges=_HOME._replace(
            capacity=(20, 200),
            price_level=(80, 160),
            step_hours=4,
            charge_rate=(0.03, 0.05),
            discharge_rate=(0.03, 0.05),
            efficiency=(0.8, 0.9),
            leak=(0.001, 0.003),
            tariff_swing=(0.3, 0.5),
            load=(0.022, 0.03),
            wind=(0.025, 0.035),
            persistence=(0.2, 0.6),
            event_rate=(0.05, 0.1),
            event_end=(0.1, 0.2),
            dimming=(0.7, 0.9),
            price_jump=(0.8, 1.6),
            export_share=(0.65, 0.85),
            price_noise=(-0.15, -0.05),
        ),
    ),
    Family(
        name="memory",
        question="Can it remember a warning, and be full when the spike that often follows is due?",
        typical_value=3.7,
        stream=_stream(8),
        ranges=_WHOLESALE._replace(
            price_noise=(0.15, 0.3),
            persistence=(0.0, 0.4),
            event_rate=(0.04, 0.08),
            event_end=1,
            price_jump=(2, 4),
            delay=(3, 7),
            charge_rate=(0.5, 1.0),
            discharge_rate=1,
            leak=(0.08, 0.15),
            wear=(0.0, 0.1),
        ),
    ),
)

V0 = Suite(_FAMILIES)

FAMILIES = V0.names
"""The names of the families of tasks."""

OBSERVATION_NAMES = observation_names(V0)
"""The entries of `BatterySuite-v0`'s observation, in order."""


def describe(family: str) -> str:
    """The question that a family asks of an agent."""
    return V0.family(family).question


def parameters(family: str, index: int, split: Split = "train") -> dict[str, float]:
    """The numbers from which a task is generated. The suite's observation shows them all."""
    drawn = task_parameters(V0.family(family), index, split)
    return {name: drawn[name] for name in V0.scales}  # Other suites may use more parameters.


def task(family: str, index: int, split: Split = "train") -> Scenario:
    """Task number `index`, from 0 to 10**15, of a family. It is the same on every machine, and
    no task is in both the "train" and the "test" split."""
    return task_scenario(V0.family(family), index, split)
