"""What a score on the battery is worth: its place between the timetable and the optimum."""

from dataclasses import replace

from baselines.battery.solution import Solution
from baselines.scoring.score import Score
from baselines.scoring.timetable import best_timetable

# A timetable within this share of the battery's value counts as optimal.
_COINCIDE = 1e-5


def room_above_timetable(solution: Solution) -> float | None:
    """What the optimum saves over the timetable, or None if they coincide."""
    cost, value = best_timetable(solution.tables).cost, solution.battery_value
    return cost - solution.cost if value > 0 and cost > solution.upper + _COINCIDE * value else None


def with_skill(score: Score, solution: Solution) -> Score:
    """The score with its skill, and the timetable's cost."""
    score = replace(score, timetable_cost=best_timetable(solution.tables).cost)
    if (room := room_above_timetable(solution)) is None:
        return score
    return replace(score, skill=1 - score.gap / room, skill_error=score.gap_error / room)
