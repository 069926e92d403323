"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import logging
import os
import re
import secrets
import shutil
from pathlib import Path

from sreach_ros.errors import SreachError

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_KINDS = {
    b"\x89MCAP": "an MCAP bag",
    b"#ROSBAG V": "a ROS 1 bag",
    b"SQLite format 3\0": "an SQLite database",
    b"\x28\xb5\x2f\xfd": "zstd-compressed",
    b"\x1f\x8b": "gzip-compressed",
    b"PK\3\4": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"ULog\1": "a PX4 ULog",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"\x89PNG": "a picture",
    b"%PDF-": "a PDF",
}
_CONTROL = re.compile("[\0-\x08\x0e-\x19\x1c-\x1f]")
_UNDECODED = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {
    0xDC00 + code: bytes([code]).decode("cp1252", "replace") for code in range(128, 256)
}


def user_path(path: PathLike) -> Path:
    """The path with a leading ~ expanded."""
    return Path(os.path.expanduser(path))


def read_text(path: PathLike, most_bytes: int, error: type[SreachError] = SreachError) -> str:
    """A file's text with plain newlines, whatever its encoding."""
    try:
        with user_path(path).open("rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > most_bytes
            data = b"" if too_large else stream.read(most_bytes + 1)
    except (OSError, ValueError) as cause:
        raise error(f"{path}: cannot be read: {getattr(cause, 'strerror', cause)}") from None
    if too_large or len(data) > most_bytes:
        raise error(f"{path}: is larger than the limit of {most_bytes // 2**20} MB")
    kind = next((f" ({kind})" for mark, kind in _BINARY_KINDS.items() if data.startswith(mark)), "")
    try:
        text = None if kind else _decode(data, path)
    except UnicodeError:
        text = None
    if text is None:
        raise error(f"{path}: is not a text file: it is binary{kind}")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, path: PathLike) -> str | None:
    """None for bytes that are no text."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if 0 in data[:2]:
        text = data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
        mostly_ascii = 2 * len(text[:4096].encode("ascii", "ignore")) > len(text[:4096])
        return text if mostly_ascii and not _CONTROL.search(text[:4096]) else None
    # Keys and numbers are ASCII in every code page; only names and comments can differ.
    text = data.rstrip(b"\0").decode("utf-8", errors="surrogateescape")  # a power cut pads a file
    if len(_CONTROL.findall(text[:4096])) > 1:
        return None
    if not _UNDECODED.search(text):
        return text
    for number, line in enumerate(text.splitlines(), start=1):
        if _UNDECODED.search(line.partition("#")[0]):
            logging.getLogger(__name__).warning(
                "%s:%d: is not UTF-8, so its letters are read as Windows-1252; if a name comes "
                "out wrong, save the file as UTF-8",
                *(path, number),
            )
            break
    return text.translate(_WINDOWS_1252)


def write_atomically(
    path: PathLike, data: str | bytes, error: type[SreachError] = SreachError
) -> None:
    """Replace a file in one step, so that a kill or a full disk leaves the old one whole."""
    target = Path(os.path.realpath(user_path(path)))
    scratch = target.parent / f".{target.name[:100]}.{secrets.token_hex(4)}.part"
    if target.exists() and not target.is_file():
        raise error(f"{path}: cannot be written: it is not a regular file")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with scratch.open("xb") as stream:
                stream.write(data.encode() if isinstance(data, str) else data)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as cause:
        raise error(f"{path}: cannot be written: {cause.strerror}") from None


def refuse_to_overwrite(source: PathLike, target: PathLike) -> None:
    """Raise if writing `target` would destroy the input file `source`."""
    if os.path.realpath(user_path(source)) == os.path.realpath(user_path(target)):
        raise SreachError(f"{target}: is the input file; expected another name for the output")
