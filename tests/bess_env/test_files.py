import json
import os

import pytest

from bess_env import InputError
from bess_env.files import atomic_path, check_format, read_text, read_toml, to_json, write_text


def test_a_file_is_replaced_only_when_asked(tmp_path):
    path = tmp_path / "new" / "folder" / "note.txt"
    write_text(path, "one €\n")
    with pytest.raises(InputError, match="--overwrite"):
        write_text(path, "two")
    assert path.read_bytes() == "one €\n".encode()
    write_text(path, "two", overwrite=True)
    assert path.read_text() == "two" and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), InputError)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(fault, raised, tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(raised), atomic_path(path, overwrite=True) as scratch:
        scratch.write_text("half")
        raise fault
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_folder_is_no_file_and_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a folder"):
        write_text(tmp_path, "", overwrite=True)
    for place in ("file/inside.txt", "file/deeper/inside.txt"):
        with pytest.raises(InputError, match="a file is in the folder's place"):
            write_text(tmp_path / place, "")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_never_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="pipe; give a file name"):
        write_text(tmp_path / "pipe", "", overwrite=True)


def test_an_unwritable_folder_is_named(tmp_path, monkeypatch):
    def refuse(**where):  # Permissions would not stop root.
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    with pytest.raises(InputError, match=r"Cannot write to .*locked: Permission denied"):
        write_text(tmp_path / "locked" / "note.txt", "")


@pytest.mark.parametrize(
    ("contents", "words"),
    [(b"PK\x03\x04\x81\x8d", "not a text file"), (b"a = " + b"[" * 9999, "not valid TOML")],
    ids=["binary", "nested"],
)
def test_what_is_not_toml_is_refused(contents, words, tmp_path):
    (tmp_path / "odd.toml").write_bytes(contents)
    with pytest.raises(InputError, match=words):
        read_toml(tmp_path / "odd.toml")


def test_a_missing_or_oversized_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        read_text(tmp_path / "big", 2**20)
    (tmp_path / "big").write_bytes(bytes(2**20 + 1))
    with pytest.raises(InputError, match="past the limit of 1 MiB"):
        read_text(tmp_path / "big", 2**20)


@pytest.mark.parametrize("version", [0, 3, "1", 1.0, True, None])
def test_only_known_versions_pass(version):
    check_format(1, 2)
    with pytest.raises(InputError, match="format"):
        check_format(version, 2)


def test_json_is_strict():
    assert json.loads(to_json({"a": [float("nan"), float("inf"), 0.1]})) == {"a": [None, None, 0.1]}


@pytest.mark.parametrize(
    "text",
    [
        "[battery]\ncapacity\u00a0=\u00a02\n\u00a0\u00a0power = [1,\u202f2]\u200b\n",
        "```toml\n[battery]\ncapacity = 2\npower = [1, 2]\n```\n",
        "Try this:\r\n\r\n~~~\r\n[battery]\r\ncapacity = 2\r\npower = [1, 2]\r\n~~~\r\nGood luck.",
        "[battery]\ncapacity = 2\npower = [1, 2]\n```",
    ],
    ids=["spaces", "fence", "chat", "half a fence"],
)
def test_pasted_toml_loads(text, tmp_path):
    (tmp_path / "pasted.toml").write_bytes(text.encode())
    assert read_toml(tmp_path / "pasted.toml") == {"battery": {"capacity": 2, "power": [1, 2]}}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a = 1\n```\nb = 2\n```\n", "line 2.*Markdown fence"),
        ("```\na = 1\nb = \u201cx\u201d\n```\n", "line 3.*curly"),
        ("a = \u22121", "minus sign"),
    ],
)
def test_pasted_toml_that_cannot_load_names_the_cause(text, words, tmp_path):
    (tmp_path / "pasted.toml").write_bytes(text.encode())
    with pytest.raises(InputError, match=words):
        read_toml(tmp_path / "pasted.toml")


@pytest.mark.parametrize("hard_links", [True, False])
def test_of_two_writers_at_once_the_later_is_refused(hard_links, tmp_path, monkeypatch):
    def unsupported(*paths):
        raise PermissionError(1, "Operation not permitted")

    if not hard_links:
        monkeypatch.setattr("pathlib.Path.hardlink_to", unsupported)
    path = tmp_path / "agent.zip"
    with pytest.raises(InputError, match="already exists"), atomic_path(path) as scratch:
        scratch.write_text("slow")
        write_text(path, "quick")
    assert path.read_text() == "quick" and list(tmp_path.iterdir()) == [path]
