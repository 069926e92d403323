"""Packaging for both pip and colcon. The metadata is here because colcon cannot read [project]."""

from glob import glob

from setuptools import find_packages, setup

NAME = "sreach_ros"
MESSAGES = ("std", "trajectory", "diagnostic", "geometry", "nav", "sensor", "visualization")

setup(
    name=NAME,
    version="0.1.0",
    description="Stochastic reachability for ROS 2: certified safe sets and inputs, live",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.xml")),
        (f"share/{NAME}/config", glob("config/*.*")),
        (f"share/{NAME}/config/maps", glob("config/maps/*")),
    ],
    install_requires=[
        *("numpy>=1.21", "scipy>=1.8", "PyYAML", "shapely", "matplotlib", "Pillow", "tqdm"),
        # Not in package.xml: rosdep would install them as root. The nodes run without them.
        *("daqp>=0.11", "osqp", "cvxpy", "rosbags", "threadpoolctl>=3"),
    ],
    extras_require={
        # Third-party builds of ROS for x86-64 Linux. Never mix them with a sourced ROS.
        "ros": [
            "ros-rclpy[fastrtps]==9.1.2",
            "ros-std-srvs==5.5.1",
            *(f"ros-{name}-msgs==5.5.1" for name in MESSAGES),
        ],
        "dask": ["distributed"],
        "test": ["pytest"],
        "dev": [
            "pytest",
            "pytest-xdist",
            "distributed",
            "highspy",
            "ruff~=0.17.0",
            "mypy~=2.4.0",
            "types-PyYAML",
        ],
    },
    entry_points={
        "console_scripts": [
            "sreach = sreach_ros.cli.main:main",
            "sreach_precompute = sreach_ros.nodes.main:precompute",
            "sreach_monitor = sreach_ros.nodes.main:monitor",
            "sreach_simulator = sreach_ros.nodes.main:simulator",
        ]
    },
)
