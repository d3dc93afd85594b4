"""The decisions of an agent of the suite's blind track, which needs no scenario and no fit."""

import numpy as np

from baselines.backtesting.clock import Clock
from baselines.backtesting.ledger import Ledger
from baselines.progress import Progress
from baselines.scoring.origin import action_mode_of
from baselines.scoring.policy import PolicyLike
from baselines.scoring.rollout import Actor
from bess_env import suite
from bess_env.envs.conversion import ACTION_SIZES
from bess_env.envs.observations import Observations
from bess_env.errors import InputError
from bess_env.model.records import Floats
from bess_env.model.step import feasible_discharge
from bess_env.model.storage import next_charge
from bess_env.model.tables import Tables, tabulate
from bess_env.scenarios import Scenario
from bess_env.suite import v1
from bess_env.suite.blind import BLIND_SIZE, WINDOW

# A record goes on, and no policy is told when it ends. So the end always shows as this far off:
# beyond the tariff that is shown, and well inside the 48 steps of the episodes that agents know.
STEPS_LEFT = 36


def is_blind(name: str, agent: PolicyLike) -> bool:
    """Whether an agent takes the blind observation. Any other agent of a suite is refused."""
    shape = getattr(getattr(agent, "observation_space", None), "shape", None)
    if shape in ((len(v1.observation_names(context=True)),), (len(suite.OBSERVATION_NAMES),)):
        raise InputError(
            f"agent: {name} observes the parameters of a generated task, and a record has none. "
            "Train one on the blind track: bess train suite-v1 --blind."
        )
    return shape == (BLIND_SIZE,)


def blind_discharges(agent: PolicyLike, ledger: Ledger, progress: Progress | None = None) -> Floats:
    """An agent's discharges in the traded steps, which to it are one long episode."""
    view = RecordView(ledger)
    actor = Actor(agent, BLIND_SIZE, ACTION_SIZES[action_mode_of(agent)])
    model, charge = ledger.tables.model[0], ledger.battery.initial_charge
    discharges = np.empty(len(ledger.steps))
    for row, step in enumerate(ledger.steps):
        observation = view.observe(step, charge)
        seen = v1.read(observation)  # first, since the agent may write into the observation
        asked = seen.decisions(actor(observation)).discharge[0] * ledger.battery.capacity
        discharges[row] = feasible_discharge(model, ledger.quotes[step], charge, asked)
        charge = next_charge(model, charge, discharges[row])
        if progress:
            progress("Trading an agent", row + 1, len(discharges))
    return discharges


class RecordView:
    """Shows a record's traded steps as blind observations, with only what is known by then."""

    def __init__(self, ledger: Ledger) -> None:
        _require_showable(ledger)
        history, terms = ledger.history, ledger.terms
        self._first = ledger.first
        self._site = ledger.tables if history.is_site else _as_site(ledger)
        self._clock = Clock(history.times, history.step_hours)
        self._hours = np.asarray(history.times.hour + history.times.minute / 60)
        self._net_load = np.zeros(len(history)) if terms.net_load is None else terms.net_load
        columns = "forward_price", terms.selling_column
        self._prices = [history.table[column].to_numpy() for column in columns]
        self._known_until = [ledger.timing.known_until(history.times, each) for each in columns]

    def observe(self, step: int, charge: float) -> Observations:
        """A batch of one observation, at a step of the history."""
        coming, past = step + np.arange(WINDOW), slice(step - WINDOW, step)
        imports, exports = (
            prices[self._clock.on_last_known_day(coming, known_until[step])]
            for prices, known_until in zip(self._prices, self._known_until, strict=True)
        )
        return v1.observe(
            self._site.model,
            self._site.quotes[step - self._first],
            charge,
            hour=self._hours[step],
            import_tariff=imports,
            export_tariff=exports,
            recent_net_load=self._net_load[past],
            recent_prices=self._prices[0][past],
            # The ledger's final price is the record's last, which is not known yet. Energy that is
            # left is worth about what it would cost to buy at the cheapest hour.
            final_price=max(imports.min(), 0.0),
            steps_left=STEPS_LEFT,
        )


def unfamiliar_terms(ledger: Ledger) -> list[str]:
    """A Check note on what the observation shows, but none of the suite's own tasks has."""
    terms = [*ledger.history.connection]
    if ledger.battery.min_charge:
        terms.append("min_charge")
    if ledger.tables.model["penalty_weight"][0]:
        terms.append("deep_discharge")
    if not terms:
        return []
    return [
        f"Check: the suite's own tasks have no standing {', '.join(terms)}. A blind agent is held "
        "to that at each step, but may not plan for it."
    ]


def _require_showable(ledger: Ledger) -> None:
    minutes = round(60 * ledger.history.step_hours)
    if minutes != 60:
        raise InputError(
            f"step_minutes: a blind agent reads a day as {WINDOW} steps, and these have {minutes} "
            "minutes. Give --step-minutes 60."
        )
    if ledger.tables.model["elasticity"][0]:
        raise InputError(
            "elasticity: a blind agent sees a market as a site with one price, which its trades "
            "do not move. Give --elasticity 0, or leave the agent out."
        )
    penalty = ledger.battery.deep_discharge
    if penalty is not None and penalty.table is not None:
        raise InputError(
            "battery.deep_discharge.table: a blind agent's observation cannot show it. Give the "
            "penalty by its threshold and exponent."
        )


def _as_site(ledger: Ledger) -> Tables:
    """A market's traded steps. Where trades move no price, demand and imbalances cost the same
    whatever the battery does, so this site has no load."""
    prices = ledger.quotes["forward"][ledger.first :]
    site = {"import_price": prices, "export_price": prices, "load": 0.0}
    keys = {"horizon": len(prices), "battery": ledger.battery, "site": site}
    return tabulate(Scenario.model_validate(keys))
