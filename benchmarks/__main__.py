"""Print every speed and memory figure beside its target. Exits 1 if one is missed."""

import sys

from benchmarks import filtering, growth, highs, offline, online, processes

BENCHMARKS = (
    *(offline.precompute_speed, offline.grid_speed, online.query_speed),
    *(online.interpolation_speed, online.probability_speed, online.direct_speed),
    *(highs.highs_speed, filtering.filter_steps, filtering.covariance_speed),
    *(online.filter_speed, offline.exact_sets, offline.memory, growth.growth),
    *(processes.start_up, processes.round_trip, offline.parallel_speed, processes.soak),
)


def main() -> int:
    """Run the benchmarks whose names hold one of the arguments, or all of them."""
    missed = False
    for benchmark in BENCHMARKS:
        if any(word in benchmark.__name__ for word in sys.argv[1:] or [""]):
            for what, measured, target, met in benchmark():
                print(
                    f"{what:38} {measured:46} {target:12} {'met' if met else 'MISSED'}", flush=True
                )
                missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
