"""The families that `--family` names."""

from pathlib import Path

from baselines.policies.lookup import IMPORTABLE, importing
from bess_env.errors import InputError
from bess_env.suite import v1


def families_named(texts: list[str] | None) -> list[v1.FamilySource] | None:
    return [_family(text) for text in texts] if texts else None


def _family(text: str) -> v1.FamilySource:
    if text in v1.FAMILIES:
        return text
    if IMPORTABLE.fullmatch(text):
        with importing(text, Path.cwd()) as found:
            return v1.family(found)
    folder = Path(text)
    if not folder.is_dir():
        return text  # The suite refuses it, and suggests one of its own.
    if not (files := sorted(folder.glob("*.toml"))):
        raise InputError(f"--family: {text} holds no scenario file (*.toml).")
    return v1.ScenarioFamily(folder.resolve().name, files)
