"""What must be said wherever stored sets are shown."""

from sreach_ros.model.problem import Problem


def cautions(problem: Problem) -> list[str]:
    """What a problem's stored sets leave out."""
    if not problem.free_space:
        return []
    return ["the sets know only the tube, not free_space; a state in them may be in an obstacle"]
