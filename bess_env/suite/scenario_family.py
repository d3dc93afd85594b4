"""A family whose tasks are given one by one, as scenarios."""

import hashlib
from collections.abc import Sequence
from functools import cached_property

from bess_env.errors import InputError, require_count
from bess_env.scenarios import Scenario, ScenarioSource, load_scenario
from bess_env.suite.splits import Split, require_split


class ScenarioFamily:
    """Sites that share one horizon. Task `index` of a split is that scenario of its list.

    Without a `test` list, the test split is the train split: it then tests on new episodes, and
    not on new tasks. Without a `shifted` list, there is no such split.
    """

    question = "How well does it do on these scenarios?"

    def __init__(
        self,
        name: str,
        train: Sequence[ScenarioSource],
        test: Sequence[ScenarioSource] | None = None,
        shifted: Sequence[ScenarioSource] | None = None,
    ) -> None:
        require_name(name)
        self.name = name
        self._lists: dict[Split, tuple[Scenario, ...]] = {"train": _sites("train", train)}
        self._lists["test"] = self._lists["train"] if test is None else _sites("test", test)
        if shifted is not None:
            self._lists["shifted"] = _sites("shifted", shifted)
        self.horizon = self._lists["train"][0].horizon
        for split, scenarios in self._lists.items():
            for index, scenario in enumerate(scenarios):
                if scenario.horizon != self.horizon:
                    raise InputError(
                        f"{split}[{index}]: its horizon is {scenario.horizon}, and the first "
                        f"scenario's is {self.horizon}. Episodes of one batch end together."
                    )

    @property
    def splits(self) -> tuple[Split, ...]:
        return tuple(self._lists)

    @property
    def repeats_train(self) -> bool:
        """Whether its test split is its train split."""
        return self._lists["test"] == self._lists["train"]

    @cached_property
    def identity(self) -> str:
        """Equal for equal families in any process, and different if any task is."""
        contents = {
            split: [each.fingerprint() for each in scenarios]
            for split, scenarios in self._lists.items()
        }
        return f"{self.name}-{hashlib.sha256(repr(contents).encode()).hexdigest()[:16]}"

    def task_count(self, split: Split) -> int:
        require_split(split, self.name, self.splits)
        return len(self._lists[split])

    def scenario(self, index: int, split: Split) -> Scenario:
        require_count("index", index, 0, self.task_count(split) - 1)
        return self._lists[split][index]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ScenarioFamily) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    def __repr__(self) -> str:
        return f"<ScenarioFamily {self.identity}>"


def require_name(name: str) -> None:
    if not isinstance(name, str) or not name:
        raise InputError(f"name: must be text that is not empty, not {name!r}.")


def _sites(field: str, sources: Sequence[ScenarioSource]) -> tuple[Scenario, ...]:
    if not isinstance(sources, list | tuple) or not sources:
        raise InputError(f"{field}: must be a list of one or more scenarios.")
    return tuple(_site(f"{field}[{index}]", source) for index, source in enumerate(sources))


def _site(field: str, source: ScenarioSource) -> Scenario:
    try:
        scenario = load_scenario(source)
    except InputError as error:
        raise InputError(f"{field}: {error}") from None
    if scenario.site is None:
        raise InputError(
            f"{field}: is a market, whose margin and forecast error the suite's actions and "
            "observation have no place for. For arbitrage, use a site with one price both ways."
        )
    penalty = scenario.battery.deep_discharge
    if penalty is not None and penalty.table is not None:
        raise InputError(
            f"{field}: the observation cannot show battery.deep_discharge.table. Give the penalty "
            "by its threshold and exponent."
        )
    return scenario
