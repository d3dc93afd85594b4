"""Redirected output on Windows has the locale's encoding, which lacks most characters."""

import io
import json
import sys

import pytest

from baselines.cli import main
from baselines.cli.app import app
from bess_env import load_scenario

NAME = "łódź-日本-€.toml"


@pytest.fixture(params=["cp1252", "cp932", "ascii"])
def redirected(request, tmp_path, monkeypatch):
    """Runs a command, and gives the bytes of its output and of its messages."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        streams = [io.TextIOWrapper(io.BytesIO(), request.param, write_through=True) for _ in "12"]
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            patch.setattr(sys, "argv", ["bess", *arguments])
            patch.setattr(sys, "stdout", streams[0])
            patch.setattr(sys, "stderr", streams[1])
            main()
        assert stop.value.code == code
        return [stream.buffer.getvalue() for stream in streams]

    return run


def test_every_command_prints_its_help(redirected):
    for command in app.registered_commands:
        assert b"Show this message" in redirected(command.callback.__name__, "--help")[0]


def test_a_printed_scenario_loads_again(redirected, tmp_path):
    (tmp_path / "copy.toml").write_bytes(redirected("scenarios", "default")[0])
    assert load_scenario("copy.toml") == load_scenario("default")


def test_json_loses_nothing(redirected):
    printed = json.loads(redirected("scenarios", "default", "--out", NAME, "--json")[0])
    assert "MWh²" in printed["text"]


def test_errors_show_what_they_can_of_a_name(redirected):
    assert rb"\u0142" in redirected("solve", NAME, code=1)[1]
    assert b"No such command" in redirected(NAME, code=2)[1]
