"""The study file: which agents meet which scenarios."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from baselines.policies.ladder import POLICY_NAMES
from baselines.policies.lookup import IMPORTABLE
from baselines.scoring.rollout import MAX_EPISODES
from baselines.tuned import ALGORITHMS, MAX_STEPS, TRAINED_MODES, Algorithm, TrainedMode
from bess_env.errors import InputError, require_choice, suggest
from bess_env.files import PathLike, check_format, naming, read_toml
from bess_env.scenarios import Scenario, bundled_scenarios, load_scenario
from bess_env.scenarios.toml_files import scenario_path
from bess_env.scenarios.validation import Count, Validated

FORMAT = 2
MAX_SEEDS = 1000
FORESIGHT = "foresight"
REFERENCES = (*POLICY_NAMES, FORESIGHT)


def _one_of(*known: str) -> BeforeValidator:
    def check(name: object) -> object:
        if isinstance(name, str) and name not in known:
            raise InputError(f"{name!r} is unknown. {suggest(name, known)}")
        return name

    return BeforeValidator(check)


_ONE_OR_MANY = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
_DISTINCT = AfterValidator(lambda names: list(dict.fromkeys(names)))

Names = Annotated[list[str], _ONE_OR_MANY, _DISTINCT]
Modes = Annotated[
    list[Annotated[TrainedMode, _one_of(*TRAINED_MODES)]],
    Field(min_length=1),
    _ONE_OR_MANY,
    _DISTINCT,
]
References = Annotated[list[Annotated[str, _one_of(*REFERENCES)]], _ONE_OR_MANY, _DISTINCT]
Seeds = Annotated[Count, Field(ge=1, le=MAX_SEEDS)]
Steps = Annotated[Count, Field(ge=1, le=MAX_STEPS)]


class AgentEntry(Validated):
    """An agent to train by our algorithms or a user's function, saved agents, or a policy."""

    algorithm: Annotated[Algorithm, _one_of(*ALGORITHMS)] | None = None
    steps: Steps | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    saved: Names = Field(default_factory=list)
    vec_normalize: Names = Field(default_factory=list)
    policy: str | None = None
    train: str | None = None
    env: str | None = None
    files: Names = Field(default_factory=list)
    action_modes: Modes | None = None

    @property
    def is_trained(self) -> bool:
        return not self.saved and self.policy is None

    @property
    def own_code(self) -> list[str]:
        return [name for name in (self.policy, self.train, self.env) if name is not None]

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if self.saved:
            kind = "a saved agent"
            allowed = ["saved", "vec_normalize", "env", "files"]
        elif self.policy is not None:
            kind = "a policy"
            allowed = ["policy", "env", "files", "action_modes"]
        elif self.train is not None:
            kind = "a training function"
            allowed = ["train", "steps", "settings", "files", "action_modes"]
        else:
            kind = "an agent to train"
            allowed = ["algorithm", "steps", "settings", "action_modes"]
        for name, value in self:
            if value and name not in allowed:
                raise InputError(f"{name} does not go with {kind}. Allowed: {', '.join(allowed)}.")
        for name in ("policy", "train", "env"):
            if (text := getattr(self, name)) is not None and not IMPORTABLE.fullmatch(text):
                raise InputError(f"{name} must be module:name, such as mine:{name}, not {text!r}")
        if self.train is not None and self.steps is None:
            raise InputError("a training function needs `steps`, its budget.")
        if self.own_code and "discharge" in (self.action_modes or ()):
            raise InputError("action_modes: only our ppo and sac learn the discharge alone.")
        if len(self.vec_normalize) not in (0, len(self.saved)):
            raise InputError("vec_normalize needs one file for each saved agent.")
        if "steps" in self.settings:
            raise InputError("steps belongs beside settings, not in it.")
        return self


class ScenarioEntry(Validated):
    """A scenario, and where its runs depart from the rest of the study."""

    file: str | None = None
    seeds: Seeds | None = None
    steps: dict[str, Steps] = Field(default_factory=dict)
    agents: Names | None = None
    action_modes: Modes | None = None


class Definition(Validated):
    scenarios: dict[str, ScenarioEntry]
    agents: dict[str, AgentEntry] = Field(default_factory=dict)
    references: References = Field(default_factory=lambda: list(REFERENCES))
    action_modes: Modes = Field(default=["virtual_price", "full"])
    seeds: Seeds = 3
    episodes: Count = Field(default=1000, ge=2, le=MAX_EPISODES)

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        for name, agent in self.agents.items():
            if name in REFERENCES:
                raise InputError(f"agents.{name}: a reference has that name; see `references`.")
            if agent.is_trained and not (agent.algorithm or agent.train) and name not in ALGORITHMS:
                raise InputError(
                    f"agents.{name}: needs `algorithm`, `train`, `saved` or `policy`, unless it is "
                    f"named after an algorithm. {suggest(name.lower(), ALGORITHMS)}"
                )
        trained = [name for name, agent in self.agents.items() if agent.is_trained]
        for name, scenario in self.scenarios.items():
            for each in scenario.agents or ():
                require_choice(f"scenarios.{name}.agents", each, self.agents)
            for each in scenario.steps:
                require_choice(f"scenarios.{name}.steps", each, trained)
        return self


class Study(Validated):
    """A definition with its scenarios loaded, and the folder that its paths start from."""

    name: str
    folder: Path
    definition: Definition
    scenarios: dict[str, Scenario]


def load_study(source: PathLike) -> Study:
    """Read a study file. A scenario's name or file gives the quick comparison on it."""
    path = scenario_path(source)
    document = read_toml(path)
    if document.keys() & Scenario.model_fields and "scenarios" not in document:
        scenarios = {path.stem: load_scenario(source)}
        quick = read_toml(Path(__file__).with_name("quick.toml"))
        definition = _validate({**quick, "scenarios": {path.stem: {}}})
    else:
        with naming(source):
            definition = _validate(document)
            scenarios = {
                name: _load(name, entry, path.parent)
                for name, entry in definition.scenarios.items()
            }
    return Study(name=path.stem, folder=path.parent, definition=definition, scenarios=scenarios)


def _validate(document: dict[str, Any]) -> Definition:
    fields = dict(document)
    check_format(fields.pop("format", FORMAT), FORMAT)
    return Definition(**fields)


def _load(name: str, entry: ScenarioEntry, folder: Path) -> Scenario:
    with naming(f"scenarios.{name}"):
        if entry.file is not None:
            return load_scenario(folder / entry.file)
        if name not in (known := bundled_scenarios()):
            raise InputError(f"is not bundled, so it needs a `file`. {suggest(name, known)}")
        return load_scenario(name)
