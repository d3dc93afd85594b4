"""The sets of tasks that a family has."""

from typing import Literal, get_args

from bess_env.errors import InputError, require_choice

Split = Literal["train", "test", "shifted"]
# Every family has these two. It has "shifted" only if it says what lies outside its train tasks.
SPLITS: tuple[Split, ...] = ("train", "test")


def require_split(split: Split, family: str, available: tuple[Split, ...]) -> None:
    require_choice("split", split, get_args(Split))
    if split not in available:
        raise InputError(f"split: the family {family!r} was given no {split!r} tasks.")
