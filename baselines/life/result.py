"""What a sweep found, and its files."""

import copy
import csv
import io
from dataclasses import asdict, astuple, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from baselines.life.trial import Trial, with_weight
from bess_env.files import PathLike, atomic_path, check_folder, write_text
from bess_env.life import LifeCurve, describe_years
from bess_env.scenarios import Scenario
from bess_env.scenarios.toml_files import format_document
from bess_env.units import Units, units_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class LifeSweep:
    """`trials` by rising weight, and the `choice` among them: the cheapest that gives
    `target_years`, or None if none does or there is no target."""

    trials: tuple[Trial, ...] = field(repr=False)
    target_years: float | None
    choice: Trial | None
    episodes: int
    life_curve: LifeCurve = field(repr=False)
    _swept: Scenario = field(repr=False)
    _source: dict[str, Any] | None = field(repr=False)

    @property
    def scenario(self) -> Scenario | None:
        """The scenario with the chosen weight."""
        return with_weight(self._swept, self.choice.weight) if self.choice else None

    @property
    def units(self) -> Units:
        """Those of the table and the figure. The trials' own figures are in MW."""
        return units_for(self._swept.battery.capacity)

    @property
    def note(self) -> str:
        """The answer to the target, and what was assumed."""
        notes = []
        if self._swept.battery.deep_discharge is None:
            notes.append("The scenario has no penalty, so the sweep adds weight * depth ** 2.")
        if self.choice:
            notes.append(
                f"The cheapest weight found for a life of {self.target_years:g} years is "
                f"{self.choice.weight:g}."
            )
        elif self.target_years:
            longest = max(self.trials, key=lambda trial: trial.life_years)
            notes.append(
                f"No weight tried gives {self.target_years:g} years: the longest life is "
                f"{describe_years(longest.life_years)}, at weight {longest.weight:g}. Try other "
                "weights, a penalty that starts at a shallower depth, a wear_cost, or a longer "
                "horizon."
            )
        return " ".join(notes)

    def to_dict(self) -> dict[str, Any]:
        return {
            "target_years": self.target_years,
            "choice": self.choice and asdict(self.choice),
            "trials": [asdict(trial) for trial in self.trials],
            "episodes": self.episodes,
            "life_curve": self.life_curve.name,
            "note": self.note,
        }

    def figure(self) -> "Figure":
        """Savings against life; and life, deep discharge and peak response against the weight."""
        from baselines.life.figure import draw

        return draw(self.trials, self.choice, self.target_years, self.life_curve.name, self.units)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write life.csv, life.png and, if a weight was chosen, scenario.toml. Returns them."""
        paths = check_folder(
            folder, file_names(with_scenario=bool(self.choice)), overwrite=overwrite
        )
        sheet = io.StringIO()
        header = [column.name for column in fields(Trial)]
        csv.writer(sheet).writerows([header, *map(astuple, self.trials)])
        write_text(paths[0], sheet.getvalue(), overwrite=overwrite)
        with atomic_path(paths[1], overwrite=overwrite) as scratch:
            self.figure().savefig(scratch, dpi=110)
        if chosen := self.scenario:
            # From the file's own contents, so that a short form stays short.
            document = copy.deepcopy(self._source) or chosen.to_document()
            penalty = chosen.battery.to_document()["deep_discharge"]
            document["battery"]["deep_discharge"] = penalty
            write_text(paths[2], format_document(document), overwrite=overwrite)
        return paths


def file_names(*, with_scenario: bool) -> list[str]:
    return ["life.csv", "life.png", *(["scenario.toml"] if with_scenario else [])]
