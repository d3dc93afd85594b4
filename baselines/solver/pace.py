"""How much error each step of a pass may make. This decides time and memory, never validity."""

import math

# Steps' worth of the allowance that is kept back, as the last ones may take more than their share.
_RESERVE = 1
# However much is overspent, a step gets this share of an even split, and of its own rounding.
_LEAST_SHARE = 0.1
# A step that runs out of cells tries again with a budget this much larger, which halves them.
_RELAXATION = 8
# The gain is looked at this often in a pass. The guess before it weighs as much as one look.
_LOOKS = 8
# The steps to come are trusted to gain at this share of the rate so far, and those in this share
# of the horizon to gain nothing, as in a night.
_TRUST, _BARREN = 0.8, 0.1


class Pace:
    """Spreads what is left of an allowance over the steps that are left, as their `budget`.

    With a `tolerance`, the allowance is only a guess at that share of the gain over idling. It is
    revised as the gain shows, which saves a pass to find it.
    """

    def __init__(self, allowance: float, tolerance: float | None, horizon: int, states: int):
        self._allowance = self._guess = allowance
        self._tolerance, self._horizon, self._spent = tolerance, horizon, 0.0
        self._stride = math.ceil(horizon / _LOOKS)
        # A step's error is a multiple of its budget, which is learnt on the way. It grows with
        # the number of states, since they have their errors in different cells.
        self._errors = allowance / (horizon + 1 + _RESERVE)
        self.budget = self._budgets = self._errors / (1 + math.sqrt(states) / 4)
        self.least = 0.0

    def wants_gain(self, step: int) -> bool:
        return self._tolerance is not None and step < self._horizon and step % self._stride == 0

    def see_gain(self, step: int, gain: float) -> None:
        """Of using the resource from this step on."""
        earned, done = (self._tolerance or 0.0) * max(gain, 0.0), self._horizon - step
        rate = (earned + self._stride * self._guess / self._horizon) / (done + self._stride)
        self._allowance = earned + _TRUST * rate * max(step - _BARREN * self._horizon, 0)

    def set_aside(self, error: float) -> None:
        self._spent += error

    def spend(self, error: float, rounding: float, steps_left: int) -> None:
        self._spent += error + rounding
        self._errors, self._budgets = self._errors + error, self._budgets + self.budget
        share = (self._allowance - self._spent) / (steps_left + _RESERVE) - rounding
        share = max(share, _LEAST_SHARE * max(self._allowance / self._horizon, rounding))
        self.budget = max(share / max(self._errors / self._budgets, 1.0), self.least)

    def relax(self) -> None:
        self.least = self.budget = _RELAXATION * self.budget
