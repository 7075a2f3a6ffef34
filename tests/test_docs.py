"""The manual's examples and the notebooks run as written, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import scrappage as sc
from scrappage.curves.families import FAMILIES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(python|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in re.findall(r"(?:^|\.venv/bin/)(scrappage .*)", code, re.MULTILINE):
            done = subprocess.run(
                [sys.executable, "-W", "error", "-m", *shlex.split(line, comments=True)], capture_output=True
            )
            assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_reference_names_all_that_is_public():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in sc.__all__ if not re.search(rf"`{name}\b", reference)] == []


def test_the_manual_names_only_real_families():
    listed = re.findall(
        r"^\| (`.*?) \|",
        (ROOT / "docs" / "models.md").read_text(encoding="utf-8").split("## The curve file")[0],
        re.MULTILINE,
    )
    assert set(re.findall(r"`([^`]+)`", " ".join(listed))) <= set(FAMILIES)


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run(path, tmp_path):
    execute = "import nbclient, nbformat, sys; nbclient.execute(nbformat.read(sys.argv[1], 4), timeout=200)"
    done = subprocess.run([sys.executable, "-c", execute, path], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
