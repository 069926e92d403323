"""Stochastic reachability of a target tube: certified sets and inputs, with or without ROS."""

from sreach_ros.errors import ProblemError, SetsError, SreachError
from sreach_ros.model.problem import Problem
from sreach_ros.model.reader import load_problem, problem_from_mapping

__version__ = "0.1.0"
