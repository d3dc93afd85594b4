"""What the scorer must know of a problem: its states, its steps and its optimum.

Every array here has a row for each episode of a batch.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from bess_env.model.records import Floats, Integers, Records


class State(NamedTuple):
    """All that the optimal cost to come depends on. The episodes of a batch share the step."""

    step: int
    exogenous: Integers  # The state of the Markov chain, which no action changes.
    resource: Floats  # The battery's charge, or the level of another resource.
    second_states: Records  # Of `SECOND_STATE`, and 0 in a problem that has none.

    def take(self, rows: Integers) -> "State":
        return State._make([self.step, *(values[rows] for values in self[1:])])


class Transition(NamedTuple):
    """One step, as it happened beneath any wrappers."""

    before: State
    info: Records  # The entries of the step's `info`. Its "cost" is the realised cost.
    after: State

    def take(self, rows: Integers) -> "Transition":
        return Transition(self.before.take(rows), self.info[rows], self.after.take(rows))


Rollout = Iterable[tuple[slice, Transition]]
"""The steps of many episodes. Each comes with the range of the episodes that it holds."""


class OptimalCost(Protocol):
    """What a solution says of the expected cost of a whole episode, in money."""

    @property
    def cost(self) -> float:
        """The optimal policy's, which is the mean of V(s) over the first states."""

    @property
    def lower(self) -> float:
        """The true optimum is no less."""

    @property
    def upper(self) -> float:
        """The true optimum is no more."""

    @property
    def idle_cost(self) -> float:
        """That of never using the resource."""


class Optimum(Hashable, Protocol):
    """The solution of a problem. All costs are in money. Equal optima play alike."""

    @property
    def solution(self) -> OptimalCost: ...

    def value(self, state: State) -> Floats:
        """V(s): the least expected cost from this state to the end."""

    def action_value(self, transition: Transition) -> Floats:
        """Q(s, a): the expected cost of the action taken, and of optimal play after it."""

    def probabilities(self, state: State) -> Floats:
        """Those of the chain's next state, with shape (episodes, states of the chain)."""

    def noise_variance(self, first: Transition, second: Transition) -> Floats:
        """A bound on the variance of the difference between two actions' realised costs in the
        same step, from any randomness other than the chain's."""

    def play(self, keys: Integers) -> Rollout:
        """Each step of the optimal policy, in the episodes with these keys."""


def concatenate(transitions: Sequence[Transition]) -> Transition:
    """Join the same step of several batches into one batch."""
    if len(transitions) == 1:
        return transitions[0]
    befores, infos, afters = zip(*transitions, strict=True)
    return Transition(_join(befores), np.concatenate(infos, dtype=infos[0].dtype), _join(afters))


def _join(states: Sequence[State]) -> State:
    steps, *variables = zip(*states, strict=True)
    # Records are joined many times as fast when their type is given.
    return State(steps[0], *(np.concatenate(parts, dtype=parts[0].dtype) for parts in variables))
