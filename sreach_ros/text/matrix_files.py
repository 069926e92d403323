"""Matrices kept in .npy, .mat or CSV files beside a problem file."""

import re
from pathlib import Path

import numpy as np

from sreach_ros.errors import SreachError
from sreach_ros.numerics import Array
from sreach_ros.text.files import user_path
from sreach_ros.text.tables import read_table

_MOST_ENTRIES = 10_000_000


def read_matrix(reference: str, folder: Path, key: str) -> Array:
    """The array in `A.npy`, `A.csv`, `model.mat` or `model.mat:variable`. Raises `SreachError`.

    `key` is the variable to take from a .mat file that holds several, if none is named.
    """
    name = re.sub(r":\w+$", "", reference)
    path = folder / user_path(name)
    try:
        if path.suffix.lower() == ".npy":
            values = np.load(path, mmap_mode="r", allow_pickle=False)
        elif path.suffix.lower() == ".mat":
            values = _read_mat(path, reference[len(name) + 1 :], key)
        else:
            values = read_table(path).matrix()
        _check_size(values.shape)
        if values.dtype.kind not in "iuf":
            raise ValueError(f"holds {values.dtype}, not real numbers")
    except Exception as cause:  # NumPy's and SciPy's readers raise many types on damaged files
        reason = (str(getattr(cause, "strerror", None) or cause) or "is damaged").splitlines()[0]
        raise SreachError(
            name + (reason[len(str(path)) :] if reason.startswith(f"{path}:") else f": {reason}")
        ) from None
    return np.array(values, dtype=float)


def _check_size(shape: tuple[int, ...]) -> None:
    if np.prod(shape, dtype=float) > _MOST_ENTRIES:
        raise ValueError(f"has more than the limit of {_MOST_ENTRIES:,} entries")


def _read_mat(path: Path, variable: str, key: str) -> Array:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as stream:
        shapes = {name: shape for name, shape, _ in whosmat(stream)}
        variable = variable or (next(iter(shapes)) if len(shapes) == 1 else key)
        if variable not in shapes:
            raise ValueError(
                f"has no variable {variable}; write {path.name}:NAME with one of "
                f"{', '.join(shapes)}"
            )
        _check_size(shapes[variable])
        values = loadmat(stream, variable_names=[variable])[variable]
    if values.ndim == 3:
        raise ValueError("a 3-D MATLAB array does not say which axis is time; use a .npy file")
    return values.toarray() if hasattr(values, "toarray") else values
