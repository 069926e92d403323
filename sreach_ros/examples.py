"""Finding the problem files that ship in config/."""

import sys
from pathlib import Path

from sreach_ros.errors import SreachError


def config_folder() -> Path:
    """The config folder of a checkout, a colcon install or a pip install."""
    here = Path(__file__).resolve()
    prefixes = [*here.parents, Path(sys.prefix)]
    for folder in [here.parents[1], *(prefix / "share" / "sreach_ros" for prefix in prefixes)]:
        if (folder / "config" / "double_integrator.yaml").is_file():
            return folder / "config"
    raise SreachError("the bundled examples are missing: share/sreach_ros/config is not installed")


def example_names() -> list[str]:
    """The names of the bundled problems."""
    files = config_folder().glob("*.yaml")
    return sorted(file.stem for file in files if not file.stem.endswith("_params"))


def example_path(name: str) -> Path:
    """The problem file of a bundled example, such as "double_integrator"."""
    if name not in example_names():
        raise SreachError(f"no example is named {name!r}; there are: {', '.join(example_names())}")
    return config_folder() / f"{name}.yaml"


def example_maps(name: str) -> list[Path]:
    """The map files that an example names, relative to its own folder."""
    folder = config_folder()
    return sorted(file.relative_to(folder) for file in folder.glob(f"maps/{name}.*"))
