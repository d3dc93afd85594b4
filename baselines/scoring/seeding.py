"""Making a policy's randomness repeat, and leaving its random generators as they were."""

import random
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np


@contextmanager
def seeded(seed: int, own_generators: Iterable[Any]) -> Iterator[None]:
    """Seed the global generators. Afterwards put them back, and the policy's own too."""
    torch = sys.modules.get("torch")
    shared = [np.random, random, *([torch.default_generator] if torch else [])]
    with ExitStack() as afterwards:
        for generator in [*shared, *own_generators]:
            if isinstance(generator, np.random.Generator):
                bits = generator.bit_generator
                afterwards.callback(setattr, bits, "state", bits.state)
            elif hasattr(generator, "get_state"):
                afterwards.callback(generator.set_state, generator.get_state())
            elif not isinstance(generator, random.SystemRandom):
                afterwards.callback(generator.setstate, generator.getstate())
        np.random.seed(seed)
        random.seed(seed)
        if torch:
            torch.default_generator.manual_seed(seed)
        yield
