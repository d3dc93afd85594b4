"""The environment behind `gym.make("BatteryStorage-v0")`."""

from typing import Any

import gymnasium as gym

from bess_env.envs.conversion import ActionMode, Actions, action_space, checked_actions
from bess_env.envs.episodes import (
    Episodes,
    Reward,
    ScenarioEpisodes,
    draw_keys,
)
from bess_env.envs.hooks import Hooks
from bess_env.envs.observations import (
    OBSERVATION_NAMES,
    Observations,
    observation_space,
)
from bess_env.envs.rendering import RENDER_MODES, Renderer
from bess_env.model.records import Floats
from bess_env.model.tables import tabulate
from bess_env.scenarios import ScenarioSource, load_scenario


class EpisodesEnv(Hooks, gym.Env[Observations, Actions]):
    """Gymnasium's interface to a batch of one episode."""

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 8}  # noqa: RUF012

    def __init__(
        self, episodes: Episodes, action_mode: ActionMode, render_mode: str | None
    ) -> None:
        self.episodes = episodes
        self.action_mode = action_mode
        self.render_mode = render_mode
        self.observation_names = episodes.observation_names
        self.observation_space = observation_space(self.observation_names)
        self.action_space = box = action_space(action_mode)
        self._action_shape = box.shape
        self._renderer = None if render_mode is None else Renderer(render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        episodes = self.episodes
        episodes.check_options(options, 1)
        super().reset(seed=seed)
        observation = self._start_episodes(draw_keys(self.np_random, 1), options)[0]
        info = self._info(episodes.first_outcomes())
        if self._renderer:
            self._renderer.begin(episodes.tables.scenario, self._price(), info)
        return observation, info

    def step(self, action: Actions) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        episodes = self.episodes
        actions = checked_actions(action, self._action_shape)[None]
        observations, outcomes = self._advance_episodes(actions)
        info = self._info(outcomes)
        if self._renderer:
            self._renderer.record(self._price(), info)
        return observations[0], episodes.rewards.item(), episodes.ended, False, info

    def render(self) -> Any:
        return self._renderer.render() if self._renderer else None

    def close(self) -> None:
        if self._renderer:
            self._renderer.close()

    def _info(self, outcomes: Floats) -> dict[str, Any]:
        return dict(zip(self.episodes.info_names, outcomes.ravel().tolist(), strict=True))

    def _price(self) -> float:
        episodes = self.episodes
        return float(episodes.tables.prices[episodes.step, episodes.states[0]])


class BatteryStorageEnv(EpisodesEnv):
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
    Entries in [-1, 1], named in `observation_names`: 12 in a market and 15 at a site. A
    `site.peak_price` adds `peak` at the end, and a `battery.throughput_limit` adds
    `throughput_left`. They are a Markov state.

    ## Rewards
    - `"savings"`: expected savings against an idle battery, with stored energy marked to a slow
      reference price, less a par that no action changes, divided by `reward_scale`. It has the
      same optimal policy as the cost. A second state is marked too, which changes no mean.
    - `"cost"`: minus the realised cost in money.
    - `"expected_cost"`: minus its expectation over the forecast error and the final price.

    ## Info
    `cost` = `forward_cost` + `imbalance_cost` + `wear_cost` + `deep_discharge_cost` -
    `final_sale`; `expected_cost` and `savings` in money; `charge` after the step; and the
    decision taken: `margin`, `discharge`, `virtual_price`. A site's bill is `import_cost` -
    `export_revenue` + `excess_cost` instead; it has `curtailment` for `margin`, and the flows
    `grid`, `load` and `solar`. A demand charge adds `peak_cost` to the bill, and `peak` in MW. A
    throughput limit adds `throughput_left` in MWh.

    ## Start and end
    An episode starts at the scenario's initial charge in a random state, unless
    `reset(options={"charge": MWh, "state": index})` sets them. The options `"peak"` and
    `"throughput_left"` set a second state. A seed fixes the market's path and the forecast errors,
    whatever the actions, and so does the option `"key"` for one episode.
    After `horizon` steps, `terminated` is true.

    ## Arguments
    `scenario` (a Scenario, a bundled name or a path), `action_mode`, `reward`, `render_mode`.
    """

    observation_names: tuple[str, ...] = OBSERVATION_NAMES

    def __init__(
        self,
        scenario: ScenarioSource = "default",
        action_mode: ActionMode = "virtual_price",
        reward: Reward = "savings",
        render_mode: str | None = None,
    ) -> None:
        self.scenario = load_scenario(scenario)
        tables = tabulate(self.scenario)
        self.reward_scale = float(tables.model["reward_scale"][0])
        super().__init__(ScenarioEpisodes(tables, reward), action_mode, render_mode)
