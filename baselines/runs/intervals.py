"""Student's margins of error, each of which is half the width of a 95% interval.

Where a mean has two independent sources of error, such as seeds and tasks, their margins are added
in squares. That is Banerjee's interval, which covers at least 95% for normal errors whatever the
ratio of their variances.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


def student_margin(standard_error: float, degrees_of_freedom: float) -> float:
    return float(stdtrit(degrees_of_freedom, 0.975) * standard_error)


def margin_of_mean(sample: ArrayLike) -> float:
    """The margin of the mean of two or more independent values."""
    values = np.asarray(sample, dtype=np.float64)
    return student_margin(values.std(ddof=1) / math.sqrt(values.size), values.size - 1)
