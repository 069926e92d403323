import json

import pytest

from sreach_ros.cli.main import main


@pytest.fixture
def sreach(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder of its own. Gives its figures, with `said` on stderr, or that."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        code = main([*map(str, words), "--json"])
        printed = capsys.readouterr()
        if code == 2:
            return printed.err
        return {**json.loads(printed.out), "exit": code, "said": printed.err}

    return call
