"""What the log behind a fitted model shows, and what it cannot."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from sreach_ros.text.fields import Field


@dataclass(frozen=True)
class Evidence:
    """The `evidence` section that `sreach fit` writes."""

    seconds: float  # of the log that was used, without its gaps
    ranges: dict[str, tuple[float, float]]  # of each state and input in the log
    calibrated: bool
    widening: float  # of the noise's standard deviations, over plain least squares
    smallest_risk: float  # that the log can confirm
    delay: float = 0.0  # seconds by which the log's inputs were shifted
    warnings: tuple[str, ...] = ()

    def facts(self) -> list[tuple[str, str]]:
        """A key and a short value for each part. No key comes twice."""
        ranges = (f"{name} {low:.4g} to {high:.4g}" for name, (low, high) in self.ranges.items())
        how = "calibrated on held-out data" if self.calibrated else "not calibrated"
        found = [
            ("log length", f"{self.seconds:.6g} s"),
            ("log ranges", "; ".join(ranges)),
            ("noise widening", f"{self.widening:.3g} times, {how}"),
            ("smallest confirmable risk", f"{self.smallest_risk:.2g}"),
        ]
        if self.delay:
            found.append(("fitted with a delay of", f"{self.delay:g} s"))
        return [*found, ("fit warnings", "; ".join(self.warnings) or "none")]

    def extrapolation(self, risk: float) -> str:
        """That the log is too short to confirm a risk, in a sentence; otherwise an empty string."""
        if not risk < self.smallest_risk:
            return ""
        return (
            f"a risk of {risk:.3g} is an extrapolation: the model's log of {self.seconds:.6g} s "
            f"can confirm none below {self.smallest_risk:.2g}"
        )

    def to_mapping(self) -> dict[str, Any]:
        """The section as a problem file states it."""
        ranges = {name: list(ends) for name, ends in self.ranges.items()}
        return asdict(self) | {"ranges": ranges, "warnings": list(self.warnings)}


def read_evidence(field: Field) -> Evidence | None:
    """The `evidence` section, if there is one."""
    if not field:
        return None
    field.mapping(*Evidence.__dataclass_fields__)
    if not isinstance(field["ranges"].value, Mapping):
        raise field["ranges"].expected("a mapping from each name to its least and greatest value")
    if field["smallest_risk"].positive() > 1:
        raise field["smallest_risk"].expected("a probability")
    ranges = {name: field["ranges"][name].vector(2).tolist() for name in field["ranges"].value}
    warnings = field["warnings"].items() if field["warnings"] else []
    return Evidence(
        seconds=field["seconds"].positive(),
        ranges={str(name): (low, high) for name, (low, high) in ranges.items()},
        calibrated=field["calibrated"].flag(),
        widening=field["widening"].positive(),
        smallest_risk=field["smallest_risk"].number(),
        delay=field["delay"].number() if field["delay"] else 0.0,
        warnings=tuple(entry.text() for entry in warnings),
    )
