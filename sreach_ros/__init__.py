"""Stochastic reachability of a target tube: certified sets and inputs, with or without ROS."""

from sreach_ros.bounds.evaluation import Evaluation, evaluate
from sreach_ros.errors import ProblemError, SetsError, SreachError
from sreach_ros.examples import example_path
from sreach_ros.model.problem import Problem
from sreach_ros.model.reader import load_problem, problem_from_mapping
from sreach_ros.offline.precompute import precompute
from sreach_ros.online.monitor import Monitor
from sreach_ros.online.safety_filter import Filtered, SafetyFilter
from sreach_ros.online.verdict import Verdict
from sreach_ros.sets.polytope import ReachPolytope
from sreach_ros.sets.reach_sets import ReachSets, load_sets, sets_from_text
from sreach_ros.sim.harness import Trial, run_episodes

__version__ = "0.1.0"

__all__ = [
    "Evaluation",
    "Filtered",
    "Monitor",
    "Problem",
    "ProblemError",
    "ReachPolytope",
    "ReachSets",
    "SafetyFilter",
    "SetsError",
    "SreachError",
    "Trial",
    "Verdict",
    "evaluate",
    "example_path",
    "load_problem",
    "load_sets",
    "precompute",
    "problem_from_mapping",
    "run_episodes",
    "sets_from_text",
]
