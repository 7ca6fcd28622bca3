import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def prose(page):
    return re.sub(r"^```.*?^```|^    [^\n]*", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def command(*words):
    return subprocess.run(
        [sys.executable, "-m", "pide2d", *words], stdout=subprocess.PIPE, text=True, check=True
    ).stdout


def test_every_link_leads_somewhere_and_the_readme_to_every_page():
    from_readme = {PAGES[0]}
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", re.sub(r"`[^`]*`", "", prose(page))):
            target = (page.parent / path).resolve() if path else page
            assert target.exists() and (not anchor or anchor in anchors(target)), f"{page.name}: {path}#{anchor}"
            if page == PAGES[0]:
                from_readme.add(target)
    assert from_readme >= set(PAGES)


def test_the_readme_shows_what_its_problem_prints():
    Path("release.toml").write_text(blocks(PAGES[0], "toml")[0])
    typed, *shown = blocks(PAGES[0], "console")[0].splitlines()
    assert set(shown) - {"..."} <= set(command(*typed.split()[2:]).splitlines())


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_code_runs_without_a_warning(page):
    command("example", "tablet")
    exec("\n".join(blocks(page, "python")), {})
