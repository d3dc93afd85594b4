"""Writing fitted chains and their tables in the short form of a scenario."""

from typing import Any

import numpy as np
import pandas as pd

from bess_env.arrays import Floats
from bess_env.history.calendar import hour_of_week
from bess_env.history.fit.rank_chain import Groups, RankChain, fit_rank_chain


class ShortForm:
    """The `[market]` or `[site]` of a fit, as a scenario file writes it.

    A factor is a Markov chain, and a quantity such as a price is a table over the time of day and
    one factor's states. Only the rate at which the factors change state is left open.
    """

    def __init__(self, record: pd.DataFrame, step_hours: float) -> None:
        self.hours = hour_of_week(pd.DatetimeIndex(record.index))
        self.quantities: dict[str, Any] = {}
        self.profiles: dict[str, Any] = {}
        self.chains: dict[str, RankChain] = {}
        self.notes = ["Assumed: every week is alike. Seasons and trends count as chance."]
        self._step_hours = step_hours
        self._groups: dict[str, Groups] = {}
        self._values: dict[str, Floats] = {}

    def add_factor(self, name: str, ranked: Floats, states: int) -> Floats:
        """Fit a chain to the ranks of a series, and return its value at each recorded step.

        A state's value is the series' mean in it, scaled to a mean of 0 and a variance of 1.
        """
        groups = Groups.for_record(ranked, self.hours, self._step_hours)
        chain = fit_rank_chain(ranked, groups.at(self.hours), states)
        means = chain.table(ranked).mean(axis=0)
        means -= means @ chain.shares
        values = means / (np.sqrt(means**2 @ chain.shares) or 1.0)
        self._groups[name] = groups
        self.chains[name] = chain
        self._values[name] = values
        return np.asarray(values[chain.path])

    def add_quantity(self, name: str, recorded: Floats, factor: str) -> None:
        """A profile for each kind of day, with the recorded mean in each slot and state."""
        groups = self._groups[factor]
        size = float(np.abs(recorded).mean())
        kinds = groups.kinds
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

    def document(self, rate: float) -> dict[str, Any]:
        """The section's keys, with states that change at `rate` times the counted rate."""
        factors = {
            name: {
                "values": rounded(self._values[name], 1.0),
                "initial": _rounded_probabilities(chain.shares[None])[0],
                "transition": _rounded_probabilities(chain.with_rate(rate).transition),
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
