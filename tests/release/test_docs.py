"""The examples of the README and the manual run, and their links lead somewhere."""

import re
import shlex

import pytest
import zipline.__main__
from click.testing import CliRunner
from zipline.data import bundles
from zipline.extensions import Namespace

from drpo_zipline import cli
from tests.release.manual import CHECKOUT, PAGES

PROGRAMS = {"drpo": cli.main, "zipline": zipline.__main__.main}
BLOCK = re.compile(r"(?ms)^ *```(\w*)\n(.*?)^ *```$")


def examples(page):
    """The blocks to run, each with its language and first line. `console` and `text` blocks are not run."""
    text = page.read_text(encoding="utf-8")
    blocks = [block for block in BLOCK.finditer(text) if block[1] in ("python", "sh")]
    return [(block[1], block[2], text.count("\n", 0, block.start(2))) for block in blocks]


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def run_commands(script):
    for line in script.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        result = CliRunner().invoke(PROGRAMS[program], arguments, catch_exceptions=False)
        assert result.exit_code == 0, f"{line}\n{result.output}"


@pytest.fixture
def _fresh_zipline(monkeypatch):
    monkeypatch.setattr(zipline, "extension_args", Namespace())
    before = set(bundles.bundles)
    yield
    for name in set(bundles.bundles) - before:
        bundles.unregister(name)


@pytest.mark.usefixtures("users_folder", "_fresh_zipline")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page):
    names = {"__name__": "__main__"}
    for language, code, line in examples(page):
        if language == "sh":
            run_commands(code)
        else:
            exec(compile("\n" * line + code, str(page), "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_leads_to_every_page():
    readme, *manual = PAGES
    assert [page.name for page in manual if f"(docs/{page.name})" not in prose(readme)] == []


def test_the_architecture_names_real_files():
    named = re.findall(r"`([\w/]+(?:\.py|\.json|/))`", prose(CHECKOUT / "docs" / "architecture.md"))
    places = (CHECKOUT / "drpo_zipline", CHECKOUT / "tests")
    found = {name for name in named for place in places if any(place.rglob(name.removeprefix("tests/")))}
    assert found == set(named) != set()


def test_the_architecture_names_real_functions():
    named = re.findall(r"`(\w+)` in `([\w/]+\.py)`", prose(CHECKOUT / "docs" / "architecture.md"))
    assert len(named) > 20
    for name, file in named:
        source = "".join(path.read_text(encoding="utf-8") for path in (CHECKOUT / "drpo_zipline").rglob(file))
        assert re.search(rf"(?m)(def |class |^){name}\b", source), f"{file} does not define {name}"
