"""Actions in [-1, 1], and the activities that they stand for."""

import math
from typing import get_args

import numpy as np
from gymnasium.spaces import Box
from scipy.optimize import brentq

from bess_env.envs.conversion import ActionMode
from bess_env.errors import require_choice
from bess_env.model.records import Floats
from bess_env.resources.calls import Place
from bess_env.resources.curve import Curve, Point
from bess_env.resources.curve_store import CurveStore


class ActionCode:
    """Converts between actions and activities, as `ResourceEnv` describes for each mode."""

    def __init__(self, curves: CurveStore, action_mode: ActionMode) -> None:
        require_choice("action_mode", action_mode, get_args(ActionMode))
        self._curves = curves
        self._full = action_mode == "full"
        self._activities = curves.model.activities
        self.size = self._activities.size if self._full else 1
        self.space = Box(-1.0, 1.0, (self.size,), np.float32)

    def decode(self, place: Place, action: Floats) -> Point:
        """A feasible activity. A full action has no price, so that is NaN."""
        shares = (action.clip(-1, 1) + 1) / 2
        if self._full:
            low, high = self._activities.low, self._activities.high
            activity = self._activities.nearest((low + shares * (high - low)).clip(low, high))
            return self._within_levels(place, activity)
        curve = self._curves.at(place)
        least, most = self._curves.consumption_range(curve)
        point = curve.consuming(most + float(shares[0]) * (least - most))
        if self._overshoot(place, point.consumption):
            return self._within_levels(place, point.activity)._replace(price=point.price)
        return point

    def encode(self, curve: Curve, point: Point) -> Floats:
        """The action for a point of a curve."""
        if self._full:
            low, high = self._activities.low, self._activities.high
            shares = (point.activity - low) / np.where(high > low, high - low, 1.0)
        else:
            least, most = self._curves.consumption_range(curve)
            shares = np.array([(most - point.consumption) / (most - least or 1.0)])
        return np.asarray(2 * shares.clip(0, 1) - 1)

    def _overshoot(self, place: Place, consumption: float) -> float:
        """How far the next level would be above the highest, or if negative, below the lowest."""
        model = self._curves.model
        reached = place.level + consumption
        beyond = reached - min(max(reached, model.low), model.high)
        return beyond if abs(beyond) > 2 * model.rounding_at(place.level) else 0.0

    def _within_levels(self, place: Place, activity: Floats) -> Point:
        """The activity, moved straight towards the idle one until the next level is allowed."""
        model = self._curves.model
        point = Curve(model, place).point(math.nan, activity)
        beyond = self._overshoot(place, point.consumption)
        if not beyond:
            return point
        curve = self._curves.at(place)
        idle = curve.idle().activity
        allowed = point.consumption - beyond

        def excess(share: float) -> float:
            return model.consumption(place, idle + share * (activity - idle)) - allowed

        share = brentq(excess, 0, 1, xtol=1e-15, disp=False) if excess(0) * beyond < 0 else 0.0
        return curve.point(math.nan, idle + share * (activity - idle))
