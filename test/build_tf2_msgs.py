"""Give the ROS wheels of this Python environment the message of /tf, which no wheel has.

A message with the same name and fields has the same type hash, so it talks to the real tf2.
Needs cmake and a C++ compiler. Does nothing where `tf2_msgs` can be imported already.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import numpy

SOURCES = {
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "ament_cmake_rosConfig.cmake": "",  # Jazzy's generators ask for it; the real one needs gmock
    "package.xml": """<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>The message of /tf, for tests</description>
  <maintainer email="nobody@example.com">sreach_ros</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
""",
    "CMakeLists.txt": """cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
}
_SHARED = (
    *("ament-cmake", "ament-cmake-include-directories", "ament-package"),
    *("rosidl-core-generators", "rosidl-default-generators"),
)
TOOLS = {  # by rclpy's major version: Jazzy's and Kilted's
    "7": [f"ros-jazzy-{name}" for name in (*_SHARED, "python-cmake-module")],
    "9": [f"ros-{name}" for name in (*_SHARED, "ament-cmake-ros-core")],
}


def run(*command):
    """Quietly, unless it fails."""
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if done.returncode:
        sys.exit(f"{done.stdout}\ncannot build tf2_msgs: {' '.join(map(str, command))} failed")


def build():
    prefix = Path(sys.prefix)
    tools = TOOLS[version("ros-rclpy").split(".")[0]]
    run(sys.executable, "-m", "pip", "install", "--no-compile", "catkin_pkg", "setuptools", *tools)
    for path in prefix.glob("share/*/cmake/*.cmake"):  # they name their builder's folders
        text = path.read_text()
        mended = re.sub(r"/opt/python/[^\";]*/numpy/[^\";]*", numpy.get_include(), text)
        mended = re.sub(
            r"/opt/python/[^\";]*/include/[^\";]*", sysconfig.get_path("include"), mended
        )
        if mended != text:
            path.write_text(mended)
    os.environ["AMENT_PREFIX_PATH"] = str(prefix)
    os.environ["PATH"] = f"{prefix / 'bin'}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(folder, "tf2_msgs"), Path(folder, "build")
        (source / "msg").mkdir(parents=True)
        for name, text in SOURCES.items():
            (source / name).write_text(text)
        settings = {
            "CMAKE_INSTALL_PREFIX": prefix,
            "CMAKE_PREFIX_PATH": prefix,
            "Python3_EXECUTABLE": sys.executable,
            "ament_cmake_ros_DIR": source,
            "BUILD_SHARED_LIBS": "ON",
            "BUILD_TESTING": "OFF",
        }
        run("cmake", "-S", source, "-B", built, *(f"-D{k}={v}" for k, v in settings.items()))
        run("cmake", "--build", built, "--parallel", str(os.cpu_count()), "--target", "install")


if __name__ == "__main__" and not find_spec("tf2_msgs"):
    if "ROS_DISTRO" in os.environ:
        sys.exit("the sourced ROS has no tf2_msgs: install it with rosdep")
    build()
