"""The manual's examples run, and its links lead somewhere."""

import re
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIALS = sorted((ROOT / "docs/tutorials").glob("*.md"))


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.stem)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for number, example in enumerate(examples(page), 1):
        exec(compile(example, f"{page.name}, example {number}", "exec"), namespace)


def blocks(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.M)


def file_name(code):
    """A block that starts with `# name.py` is a file for the reader to save."""
    named = re.match(r"# (\w+\.py)\n", code)
    return named and named[1]


class WithoutExtras:
    def find_spec(self, name, path=None, target=None):
        if name.partition(".")[0] in ("torch", "stable_baselines3") or name == "baselines.agents":
            raise ModuleNotFoundError(name)


@pytest.fixture
def follow(run_bess, tmp_path, monkeypatch):
    """Follows a tutorial without the `rl` extra. Gives its variables, and its commands' output."""
    for name in ("torch", "stable_baselines3", "baselines.agents"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    monkeypatch.setattr(sys, "meta_path", [WithoutExtras(), *sys.meta_path])
    files = {file_name(code): code for page in TUTORIALS for _, code in blocks(page)}
    del files[None]
    for name, code in files.items():
        (tmp_path / name).write_text(code, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)

    def run(stem):
        page, namespace, printed = ROOT / f"docs/tutorials/{stem}.md", {}, []
        for language, code in blocks(page):
            if language == "sh":
                printed.append(run_bess(code.replace("\\\n", "").removeprefix("bess ")))
            elif not file_name(code):
                exec(compile(code, page.name, "exec"), namespace)
        (picture,) = re.findall(r"!\[.*\]\((.*)\)", page.read_text("utf-8"))
        assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")
        return namespace, printed

    yield run
    for name in files:
        sys.modules.pop(name.removesuffix(".py"), None)


def test_the_tutorial_on_scoring(follow):
    found, (printed,) = follow("own-agent")
    assert found["result"].score == pytest.approx(0.9, abs=0.05)
    assert f"{found['result'].score:.4f}" in printed


def test_the_tutorial_on_the_suite(follow):
    _, (printed,) = follow("benchmark")
    timetable, linear, threshold = (
        float(re.search(rf"^ {name}.*? (0\.\d+)", printed, re.MULTILINE)[1])
        for name in ("timetable", "linear", "threshold")
    )
    assert timetable < linear < threshold


def test_the_tutorial_on_backtests(follow):
    _, (market, home) = follow("your-battery")
    assert "Check" not in market + home
    assert "savings (EUR)" in market
    assert "self_consumption" in home


@pytest.mark.parametrize("page", PAGES + TUTORIALS, ids=lambda page: page.stem)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
