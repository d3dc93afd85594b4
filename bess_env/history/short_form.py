"""Writing fitted chains and their tables in the short form of a scenario."""

from typing import Any, ClassVar

import numpy as np

from bess_env.history.calendar import hour_of_week
from bess_env.history.rank_chain import Groups, RankChain, fit_rank_chain
from bess_env.history.record import History
from bess_env.scenarios.chain import Floats


class ShortForm:
    """The `[market]` or `[site]` of a fit. All but the pace of its factors is fixed."""

    section: ClassVar[str]

    def __init__(self, history: History) -> None:
        self.hours = hour_of_week(history.times)
        self.quantities: dict[str, Any] = {}
        self.profiles: dict[str, Any] = {}
        self.chains: dict[str, RankChain] = {}
        self.notes = ["Assumed: every week is alike. Seasons and trends count as chance."]
        self._step_hours = history.step_hours
        self._groups: dict[str, Groups] = {}
        self._values: dict[str, Floats] = {}

    def add_factor(self, name: str, ranked: Floats, states: int) -> Floats:
        """Returns the factor's value at each recorded step: a departure, of variance 1."""
        groups = self._groups[name] = Groups.for_record(ranked, self.hours, self._step_hours)
        chain = self.chains[name] = fit_rank_chain(ranked, groups.at(self.hours), states)
        means = chain.table(ranked).mean(axis=0)
        means -= means @ chain.shares
        values = self._values[name] = means / (np.sqrt(means**2 @ chain.shares) or 1.0)
        return np.asarray(values[chain.path])

    def add_quantity(self, name: str, recorded: Floats, factor: str) -> None:
        """A profile for each kind of day, with the recorded mean in each slot and state."""
        groups = self._groups[factor]
        size, kinds = float(np.abs(recorded).mean()), groups.kinds
        table = self.chains[factor].table(recorded).reshape(len(kinds), groups.slots, -1)
        terms = {}
        for (kind, days), rows in zip(kinds.items(), table, strict=True):
            profile = f"{name.removesuffix('_price')}_{kind}"
            if np.ptp(rounded(rows, size), axis=1).any():
                self.profiles[profile] = {"factor": factor, "daily": rounded(rows, size)}
            else:
                self.profiles[profile] = {"daily": rounded(rows[:, 0], size)}
            if len(kinds) > 1:
                self.profiles[kind] = {"weekly": [int(day in days) for day in range(7)]}
                profile = f"{kind}*{profile}"
            terms[profile] = 1.0
        self.quantities[name] = {"plus": terms}

    def document(self, pace: float) -> dict[str, Any]:
        factors = {
            name: {
                "values": rounded(self._values[name], 1.0),
                "initial": _rounded_probabilities(chain.shares[None])[0],
                "transition": _rounded_probabilities(chain.with_pace(pace).transition),
            }
            for name, chain in self.chains.items()
        }
        return {**self.quantities, "profiles": self.profiles, "factors": factors}


def rounded(values: Floats | float, size: float) -> Any:
    """Plain numbers, cut where a number of this size would have four digits."""
    decimals = 3 - int(np.floor(np.log10(size))) if size > 0 else 0
    return (np.round(values, decimals) + 0.0).tolist()


def _rounded_probabilities(transition: Floats) -> Any:
    rows = transition.round(6)
    rows[np.arange(len(rows)), rows.argmax(axis=1)] += 1 - rows.sum(axis=1)
    return rows.round(6).tolist()
