"""Packages that only pip has. They are imported when needed, and named if they are missing."""

from importlib import import_module
from typing import Any

from sreach_ros.errors import SreachError


def require(package: str, purpose: str) -> Any:
    """The package. Raises `SreachError` if it cannot be imported."""
    try:
        return import_module(package)
    except ImportError as cause:
        raise SreachError(
            f"{purpose} needs the package {package} ({cause}); see Install in the README"
        ) from None
