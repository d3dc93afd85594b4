"""The policy of a resource problem's solution."""

import warnings
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from bess_env.envs.conversion import ActionMode, Actions
from bess_env.resources.actions import ActionCode
from bess_env.resources.calls import Place
from bess_env.resources.curve import Curve, Point
from bess_env.resources.curve_store import CurveStore
from bess_env.resources.episodes import observed_places

Decide = Callable[[Iterable[Place]], Iterable[tuple[Curve, Point]]]

# A share of the consumption's scale that is more than a search's noise.
_OUT_OF_REACH = 1e-3


class ResourcePolicy:
    batched = True

    def __init__(self, curves: CurveStore, decide: Decide, action_mode: ActionMode) -> None:
        self._curves = curves
        self._decide = decide
        self._code = ActionCode(curves, action_mode)
        self.action_mode = action_mode
        self.action_space = self._code.space

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[Actions, None]:
        """`(action, None)` for one observation or a batch, like a Stable-Baselines3 model."""
        places = observed_places(self._curves.model, observation)
        found = {}
        for curve, point in self._decide(set(places)):
            found[curve.place] = self._code.encode(curve, point)
            if self.action_mode == "virtual_price" and point.price < 0:
                self._check_reach(curve, point)
        actions = np.array([found[place] for place in places], dtype=np.float32)
        return actions.reshape(*np.shape(observation)[:-1], self._code.size), None

    def _check_reach(self, curve: Curve, point: Point) -> None:
        beyond = point.consumption - self._curves.consumption_range(curve)[1]
        if beyond > _OUT_OF_REACH * curve.model.consumption_scale:
            warnings.warn(
                "The optimum needs a negative price, because a lower level can be worse (22), and "
                "the scalar action offers none. Use action_mode='full'.",
                stacklevel=3,
            )
