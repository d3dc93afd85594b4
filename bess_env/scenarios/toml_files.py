"""Scenario files: finding, reading and writing them."""

import os
import re
import reprlib
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import tomli_w

from bess_env import files
from bess_env.errors import InputError, suggest
from bess_env.files import PathLike, check_format, naming, read_toml, write_text
from bess_env.scenarios.battery import Battery
from bess_env.scenarios.parametric import write_out
from bess_env.scenarios.scenario import Scenario
from bess_env.scenarios.site import Site

FORMAT = 3
_BUNDLED = Path(__file__).parent / "bundled"
_ROW = re.compile(r"\[\n([-+.,\de\s]+)\]")

ScenarioSource = Scenario | PathLike | dict[str, Any]


def bundled_scenarios() -> dict[str, str]:
    """Each bundled scenario's name, with the line that describes it."""
    paths = sorted(_BUNDLED.glob("*.toml"), key=lambda path: (path.stem != "default", path.stem))
    return {p.stem: p.read_text("utf-8").splitlines()[0].removeprefix("# ") for p in paths}


def scenario_path(source: PathLike) -> Path:
    """The file behind a bundled name or a path. A bundled name wins."""
    names = bundled_scenarios()
    if isinstance(source, str) and source in names:
        return _BUNDLED / f"{source}.toml"
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"scenario: must be a Scenario, a name or a path, not {reprlib.repr(source)}."
        )
    path = Path(source)
    try:
        if path.is_file():
            return path
        neighbours = [str(other) for other in path.parent.glob("*.toml")]
    except OSError as error:
        raise InputError(f"Cannot read {reprlib.repr(str(source))}: {error.strerror}.") from None
    raise InputError(
        f"{str(source)!r} is neither a bundled scenario nor a file. "
        + suggest(str(source), [*names, *get_close_matches(str(source), neighbours, n=1)])
    )


def load_scenario(source: ScenarioSource = "default") -> Scenario:
    """Load a bundled scenario by name, a TOML file by path, or such a file's contents as a dict.
    A Scenario passes through."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, dict):
        return scenario_from_document(source)
    document = read_toml(scenario_path(source))
    with naming(source):
        return scenario_from_document(document)


def scenario_from_document(document: dict[str, Any]) -> Scenario:
    """Build a scenario from a file's contents, in the short form or with tables."""
    fields = dict(document)
    check_format(fields.pop("format", FORMAT), FORMAT)
    return Scenario(**write_out(fields))


def save_scenario(scenario: ScenarioSource, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a scenario as TOML with every table written out."""
    problem = load_scenario(scenario)
    given = problem.exogenous
    numbers = given.transition.size + sum(table.size for table in given.tables().values())
    _check_loadable(path, len("0.0, ") * numbers)
    document = problem.to_document()
    version = oldest_format(document)
    part = document.pop(given.section)
    if inner := {key: part.pop(key) for key in list(part) if isinstance(part[key], dict)}:
        document[given.section] = inner
    # A required table comes last, so that a file cut short cannot pass for another scenario.
    last = [name for name in given.quantities if type(given).model_fields[name].is_required()][-1]
    part[last] = part.pop(last)
    text = f"{_to_toml({'format': version, **document})}\n{_to_toml({given.section: part})}"
    _check_loadable(path, len(text))
    write_text(path, text, overwrite=overwrite)


def _check_loadable(path: PathLike, size: int) -> None:
    if size > files.MAX_TOML_BYTES:
        raise InputError(
            f"{path} would be past the limit of {files.MAX_TOML_BYTES // 2**20} MiB, and could not "
            "be loaded. Use the short form, or fewer steps, states or transition matrices."
        )


def format_document(document: dict[str, Any]) -> str:
    """TOML text with the format version, and with each row of numbers on one line."""
    return _to_toml({"format": oldest_format(document), **document})


def oldest_format(document: dict[str, Any]) -> int:
    """The oldest version that can hold a scenario, so that earlier releases read what they can."""
    by_state = any("factor" in p for p in document.get("market", {}).get("profiles", {}).values())
    versions = [2 if by_state or "site" in document else 1]
    for part in (Battery, Site):
        versions += [part.added_in.get(key, 1) for key in document.get(part.section, ())]
    return max(versions)


def _to_toml(document: dict[str, Any]) -> str:
    text = tomli_w.dumps(document)
    return _ROW.sub(lambda row: f"[{' '.join(row[1].split()).removesuffix(',')}]", text)
