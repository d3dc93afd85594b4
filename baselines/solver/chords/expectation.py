"""The expectation (15) of chords and cuts: a matrix product, since all states share the knots."""

import numpy as np

from baselines.solver.chords.functions import CHORDS, CUTS
from baselines.solver.threads import count_blocks, in_parallel
from bess_env.model.records import Floats

# This many terms of the product take as long as one state's cell does with parabolas, which is the
# unit of work that `count_blocks` counts in.
_TERMS_IN_CELL = 100


def expected_rows(transition: Floats, rows: Floats) -> Floats:
    """`transition @ rows`, for shapes (states, states) and (2, states, knots).

    A large product is split by knots and shared between threads.
    """
    knots = rows.shape[-1]
    blocks = count_blocks(transition.size // _TERMS_IN_CELL, knots)
    expected = np.empty(rows.shape)
    if blocks == 1:  # `dot` takes less time to call than `matmul`, but cannot write to a slice.
        transition.dot(rows[CHORDS], expected[CHORDS])
        transition.dot(rows[CUTS], expected[CUTS])
        return expected

    def multiply(first: int, stop: int) -> list[Floats]:
        return [np.matmul(transition, rows[..., first:stop], out=expected[..., first:stop])]

    in_parallel(multiply, [knots * block // blocks for block in range(blocks + 1)])
    return expected
