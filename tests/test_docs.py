import doctest
import inspect
import re
from pathlib import Path

import pytest

import tfsep
from scripts import api_reference

ROOT = Path(__file__).parents[1]
PUBLIC = {
    f"{package.__name__}.{name}": member
    for package in api_reference.packages()
    for name, member in api_reference.members(package).items()
    if inspect.isclass(member) or (inspect.isfunction(member) and ">>>" in (member.__doc__ or ""))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_class_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    docstring, report = PUBLIC[name].__doc__ or "", []
    names = {"__name__": "__main__", "tfsep": tfsep}
    example = doctest.DocTestParser().get_doctest(docstring, names, name, None, 0)
    assert example.examples, "It has no example."
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example, out=report.append).failed, "".join(report)


def test_the_api_reference_is_up_to_date():
    written = {page.name: page.read_text("utf-8") for page in api_reference.FOLDER.glob("*.md")}
    assert written == api_reference.pages(), "Run: python scripts/api_reference.py"


def test_links_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("tfsep/presets/*/*.md")]
    broken = []
    for page in pages:
        prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.relative_to(ROOT)}: {file}#{anchor}")
    assert not broken, "\n".join(broken)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}
