"""All the sets of one problem."""

from dataclasses import dataclass, field, replace

from sreach_ros import limits
from sreach_ros.errors import SetsError
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array
from sreach_ros.sets import file_format
from sreach_ros.sets.interpolation import interpolate, vertex_pairs
from sreach_ros.sets.polytope import ReachPolytope
from sreach_ros.sets.rules import find_rule
from sreach_ros.text.files import PathLike, read_text, write_atomically


@dataclass(frozen=True, eq=False)
class ReachSets:
    """A problem and its polytopes, ordered by step and then by level."""

    problem: Problem
    polytopes: tuple[ReachPolytope, ...]
    _pairs: dict[tuple[int, float], Array] = field(default_factory=dict, init=False, repr=False)

    @property
    def levels(self) -> tuple[float, ...]:
        """The stored levels, lowest first."""
        return self.problem.settings.levels

    @property
    def complete(self) -> bool:
        """False if the computation was stopped early, which leaves smaller sets."""
        return all(polytope.complete for polytope in self.polytopes)

    def made_from(self, problem: Problem) -> bool:
        """Whether these are the finished sets of this very problem."""
        return self.complete and self.problem.to_mapping() == problem.to_mapping()

    def stored(self, step: int) -> list[ReachPolytope]:
        """The polytopes of one step, lowest level first; none if the step is not stored."""
        return [polytope for polytope in self.polytopes if polytope.step == step]

    def at(self, level: float, step: int = 0, rule: str | None = None) -> ReachPolytope:
        """The set at a stored level, or between two: `rule` is "probit" or "log"."""
        scale, stored = find_rule(rule, self.problem.is_gaussian), self.stored(step)
        if not stored:
            last = self.polytopes[-1].step
            held = f"steps 0 to {last}" if last else "step 0 (`steps: all` stores every step)"
            raise SetsError(f"no set is stored for step {step}, only for {held}")
        for polytope in stored:
            if abs(polytope.level - level) <= 2.3e-16:  # 1 - risk may round either way
                return polytope
        if not stored[0].level < level < stored[-1].level:
            raise SetsError(
                f"level {level} is outside the stored levels, {stored[0].level} to "
                f"{stored[-1].level}; sets are never extrapolated"
            )
        above = next(index for index, polytope in enumerate(stored) if polytope.level > level)
        wide, narrow = stored[above - 1], stored[above]
        for polytope in (wide, narrow):
            if polytope.is_empty:
                note = f"the stored set at level {polytope.level} is empty ({polytope.note})"
                return replace(polytope, level=level, note=note)
        key = (step, wide.level)
        if key not in self._pairs:
            self._pairs[key] = vertex_pairs(wide.vertices, narrow.vertices)
        return interpolate(self.problem, wide, narrow, self._pairs[key], level, scale)

    def to_text(self) -> str:
        """The text of the sets file."""
        return file_format.encode(self.problem, self.polytopes)

    def save(self, path: PathLike) -> None:
        """Write the sets file. If that fails, an older file stays as it was."""
        write_atomically(path, self.to_text(), SetsError)


def sets_from_text(text: str, name: str = "reach_sets") -> ReachSets:
    """The sets in a file's text, with checksum and certificates checked. Raises `SetsError`."""
    problem, polytopes = file_format.decode(text, name)
    return ReachSets(problem, polytopes)


def load_sets(path: PathLike) -> ReachSets:
    """Read a sets file, checking its checksum and certificates. Raises `SetsError`."""
    return sets_from_text(read_text(path, limits.SETS_BYTES, SetsError), str(path))
