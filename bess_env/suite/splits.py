"""The sets of tasks that a family has."""

from typing import Literal

Split = Literal["train", "test", "shifted"]
# Every family has these two. It has "shifted" only if it says what lies outside its train tasks.
SPLITS: tuple[Split, ...] = ("train", "test")
