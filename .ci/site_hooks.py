"""What the MkDocs site needs beyond docs/, whose pages are written for a git host.

The README becomes the front page, each `api/PACKAGE.md` of the navigation is made from docstrings,
and what a page links to outside docs/ is copied into the site under files/.
"""

import ast
import logging
import os
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
DOCS, README = ROOT / "docs", ROOT / "README.md"
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+(?=(#[^)\s]*)?\))")
CODE = re.compile(r"(^```.*?^```|`[^`\n]*`)", re.DOTALL | re.MULTILINE)
# A browser would download these, so they are shown as pages.
SHOWN = {".py": "python", ".toml": "toml", ".yml": "yaml", "": "text"}
log = logging.getLogger("mkdocs.hooks")


def address(path):
    """Where a file or folder of the repository lies in the site."""
    if path in (README, DOCS):
        return "index.md"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    inside = "/".join(part.lstrip(".") for part in path.relative_to(ROOT).parts)
    return f"files/{inside}" + ".md" * (path.is_dir() or path.suffix in SHOWN)


def markdown_of(path):
    """The page for a file or folder, with links from where it lies in the repository."""
    if path.suffix == ".md":
        return path.read_text("utf-8")
    title = f"# `{path.relative_to(ROOT).as_posix()}`\n\n"
    if path.is_dir():
        names = sorted(each.name for each in path.glob("[!._]*"))
        return title + "".join(f"- [`{name}`]({path.name}/{name})\n" for name in names)
    return f"{title}````{SHOWN[path.suffix]}\n{path.read_text('utf-8')}````\n"


def relinked(path, found):
    """The page with links from where it lies in the site. Their targets are added to `found`."""

    def move(link):
        target = (path.parent / link[0]).resolve()
        if not (target.exists() and target.is_relative_to(ROOT)):
            return link[0]  # MkDocs reports it.
        found.append(target)
        return Path(os.path.relpath(address(target), Path(address(path)).parent)).as_posix()

    parts = CODE.split(markdown_of(path))
    parts[::2] = [LINK.sub(move, prose) for prose in parts[::2]]
    return "".join(parts)


def api_packages(config):
    pages = next(section["API"] for section in config.nav if "API" in section)
    return {page: Path(page).stem for page in pages}


def on_files(files, config):
    def put(uri, **source):
        if old := files.get_file_from_path(uri):
            files.remove(old)
        files.append(File.generated(config, uri, **source))

    waiting, done = [README, *DOCS.rglob("*.md")], {DOCS}
    while waiting:
        if (path := waiting.pop()) in done:
            continue
        done.add(path)
        if address(path).endswith(".md"):
            put(address(path), content=relinked(path, waiting))
        elif not path.is_relative_to(DOCS):
            put(address(path), abs_src_path=str(path))
    for page, package in api_packages(config).items():
        options = "    options: {show_root_heading: false, heading_level: 2}"
        put(page, content=f"# {package}\n\n::: {package}\n{options}\n")
    return files


def on_post_build(config):
    """Names that load on first use are read from the imports under TYPE_CHECKING, which could
    fall behind `__all__`."""
    packages = api_packages(config)
    for page, package in packages.items():
        html = Path(config.site_dir, page).with_suffix(".html").read_text("utf-8")
        for name in public_names(package):
            has_own_page = f"{package}.{name}" in packages.values()
            if not has_own_page and f'id="{package}.{name}"' not in html:
                log.warning(f"{page} lacks {name}.")


def public_names(package):
    """Read without importing, so that the site builds without the `rl` extra."""
    path = ROOT.joinpath(*package.split("."))
    file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    source = ast.parse(file.read_text("utf-8"))
    assignments = (node for node in source.body if isinstance(node, ast.Assign))
    return next(ast.literal_eval(n.value) for n in assignments if n.targets[0].id == "__all__")
