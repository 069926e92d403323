"""Judge a recorded rosbag or CSV log as the monitor would, and write the timeline and a plot."""

import argparse
from collections import Counter

from sreach_ros import Verdict, load_sets
from sreach_ros.cli.common import add_log_arguments, option, report, state_map
from sreach_ros.fitting.logs import read_log
from sreach_ros.model.settings import read_probability
from sreach_ros.online.policy import Policy
from sreach_ros.online.watch import Watch
from sreach_ros.text.files import refuse_to_overwrite, write_atomically


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sets", help="a sets file")
    add_log_arguments(parser)
    parser.add_argument("--risk", default=0.15, help="default %(default)s")
    parser.add_argument("-o", "--output", default="timeline.csv", help="default %(default)s")
    parser.add_argument("--plot", default="timeline.png", help="default %(default)s")


def run(options: argparse.Namespace) -> int:
    from sreach_ros.viz.timeline import draw_timeline

    for source in (options.sets, options.log):
        for target in (options.output, options.plot):
            refuse_to_overwrite(source, target)
    sets, risk = load_sets(options.sets), read_probability(option(options, "risk"))
    fields = state_map(options)
    watch = Watch(risk, Policy(deadline=10.0, model_check="none"))
    timeline: list[tuple[float, Verdict]] = []
    watch.use(watch.prepare(sets))
    for time, entry in read_log(options.log, sets.problem.state_names, options.topic, fields):
        if timeline and time - timeline[-1][0] > watch.timeout:
            gap = watch.fail("no_state", "no state was recorded", time).verdict
            timeline.append((timeline[-1][0] + watch.timeout, gap))
        timeline.append((time, watch.judge(entry, time).verdict))
    rows = [f"{t:.6f},{int(v.certified)},{v.probability:.9g},{v.code}\n" for t, v in timeline]
    write_atomically(options.output, "time,safe,probability,code\n" + "".join(rows))
    times, verdicts = zip(*timeline, strict=True)
    draw_timeline(times, [verdict.probability for verdict in verdicts], 1 - risk, options.plot)
    codes = Counter(verdict.code for verdict in verdicts)
    lines = [f"{code}: {count} of {len(timeline)}" for code, count in codes.most_common()]
    figures = {"verdicts": len(timeline), "codes": codes}
    report(options, figures, [*lines, f"wrote {options.output} and {options.plot}"])
    return 0 if set(codes) == {"certified"} else 1
