"""The API page runs, and covers what exists."""

import re
from pathlib import Path

import sreach_ros as sr

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text()


def test_the_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", PAGE, re.S):
        exec(block, names)
    assert names["verdict"].probability >= 0.85


def test_every_public_name_is_documented():
    assert [name for name in sr.__all__ if name not in PAGE] == []
