"""The environment behind `gym.make("BatteryStorage-v0")`."""

from typing import Any

import gymnasium as gym

from bess_env.envs.conversion import ActionMode, Actions, action_space, checked_actions
from bess_env.envs.episodes import Episodes, Reward, draw_keys, reward_par, reward_rule
from bess_env.envs.observations import (
    OBSERVATION_NAMES,
    Observations,
    observation_names,
    observation_space,
)
from bess_env.envs.rendering import RENDER_MODES, Renderer
from bess_env.model.tables import tabulate
from bess_env.scenarios import ScenarioSource, load_scenario


class BatteryStorageEnv(gym.Env[Observations, Actions]):
    """A battery in a market, where a retailer meets an uncertain demand at uncertain prices, or at
    a site, behind a meter with a load and solar.

    ## Actions
    Boxes in [-1, 1]; values outside are clipped. `ActionConverter` translates to MWh and money.
    - `"virtual_price"`, shape (1,): a bid for stored energy, from full discharge (-1) to full
      charge (+1). The paper's curve turns it into the best discharge b, and the best margin f (in
      a market) or curtailment u (at a site).
    - `"full"`, shape (2,): (f, b) or (u, b), as shares of their largest useful sizes. A b that
      is not feasible is moved to the limit. Then f stays, and u is moved to its own limits.

    ## Observations
    Entries in [-1, 1], named in `observation_names`: 12 in a market and 15 at a site. They are a
    Markov state.

    ## Rewards
    - `"savings"`: expected savings against an idle battery, with stored energy marked to a slow
      reference price, less a par that no action changes, divided by `reward_scale`. It has the
      same optimal policy as the cost.
    - `"cost"`: minus the realised cost in money.
    - `"expected_cost"`: minus its expectation over the forecast error and the final price.

    ## Info
    `cost` = `forward_cost` + `imbalance_cost` + `wear_cost` + `deep_discharge_cost` -
    `final_sale`; `expected_cost` and `savings` in money; `charge` after the step; and the
    decision taken: `margin`, `discharge`, `virtual_price`. A site's bill is `import_cost` -
    `export_revenue` + `excess_cost` instead; it has `curtailment` for `margin`, and the flows
    `grid`, `load` and `solar`.

    ## Start and end
    An episode starts at the scenario's initial charge in a random state, unless
    `reset(options={"charge": MWh, "state": index})` sets them. A seed fixes the market path and
    the errors, whatever the actions. After `horizon` steps, `terminated` is true.

    ## Arguments
    `scenario` (a Scenario, a bundled name or a path), `action_mode`, `reward`, `render_mode`.
    """

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 8}  # noqa: RUF012
    observation_names: tuple[str, ...] = OBSERVATION_NAMES

    def __init__(
        self,
        scenario: ScenarioSource = "default",
        action_mode: ActionMode = "virtual_price",
        reward: Reward = "savings",
        render_mode: str | None = None,
    ) -> None:
        self.scenario = load_scenario(scenario)
        self.action_mode = action_mode
        self.render_mode = render_mode
        self.action_space = box = action_space(action_mode)
        self.observation_names = observation_names(self.scenario)
        self.observation_space = observation_space(self.observation_names)
        tables = tabulate(self.scenario)
        self.reward_scale = float(tables.model["reward_scale"][0])
        self._action_shape = box.shape
        self._reward_entry, self._reward_factor = reward_rule(tables, reward)
        self._par = reward_par(tables, reward)
        self.episodes = Episodes(tables)
        self._renderer = None if render_mode is None else Renderer(self.scenario, render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        self.episodes.check_options(options, 1)
        super().reset(seed=seed)
        observation = self.episodes.start(draw_keys(self.np_random, 1), options)[0]
        charge = float(self.episodes.charges[0])
        if self._renderer:
            self._renderer.begin(self._price(), charge)
        values = self.episodes.first_outcomes().ravel().tolist()
        return observation, dict(zip(self.episodes.info_names, values, strict=True))

    def step(self, action: Actions) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        episodes = self.episodes
        step, states = episodes.step, episodes.states.tolist()
        observations, outcomes = episodes.advance(checked_actions(action, self._action_shape)[None])
        values = outcomes.ravel().tolist()
        info = dict(zip(episodes.info_names, values, strict=True))
        if self._renderer:
            self._renderer.record(self._price(), info)
        reward = (values[self._reward_entry] - self._par.item(step, *states)) * self._reward_factor
        return observations[0], reward, episodes.ended, False, info

    def render(self) -> Any:
        return self._renderer.render() if self._renderer else None

    def close(self) -> None:
        if self._renderer:
            self._renderer.close()

    def _price(self) -> float:
        episodes = self.episodes
        return float(episodes.tables.prices[episodes.step, episodes.states[0]])
