"""A binary file is named as such, and none of it is printed."""

import gzip

import numpy as np
import pytest

from sreach_ros.cli.main import main
from sreach_ros.text.tables import read_table

NOISE = np.random.default_rng(0).bytes(5000)


@pytest.mark.parametrize(
    "words", [["check"], ["show"], ["fit", "-o", "out.yaml", "--states", "x", "--dt", "1", "--"]]
)
@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (NOISE, ""),
        (b"\0" + NOISE[1:], ""),
        (b"\xff\xfe" + NOISE, ""),
        (b"1,2\n" + NOISE, ""),
        (gzip.compress(b"time,x\n0,1\n"), " (gzip-compressed)"),
        (b"ULog\1\x125" + NOISE, " (a PX4 ULog)"),
    ],
    ids=["noise", "zero", "mark", "digits", "gzip", "ulog"],
)
def test_a_binary_file_is_named(words, data, kind, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_bytes(data)
    assert main([*words, "file"]) == 2
    assert capsys.readouterr().err == f"sreach: file: is not a text file: it is binary{kind}\n"


def test_numbered_columns_are_not_taken_for_units(tmp_path):
    (tmp_path / "log.csv").write_text("x[0],x[1],v(m/s),V(V)\n1,2,3,4\n")
    assert read_table(tmp_path / "log.csv").columns(["x[1]", "V", "v"]).tolist() == [[2, 4, 3]]
