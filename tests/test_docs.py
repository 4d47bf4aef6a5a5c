"""The manual's Python examples run, and its links lead somewhere."""

import json
import re
import shutil
from pathlib import Path

import pytest

import cpsched
import cpsched.site
from cpsched.site.description.example import write_example

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, no_engine_fails):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_heading(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_every_public_name_loads_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text()
    for name in cpsched.__all__:
        assert getattr(cpsched, name) is not None
        assert f"`{name}" in manual


def test_every_public_name_of_the_site_package_is_documented():
    manual = (ROOT / "docs" / "site.md").read_text()
    for name in cpsched.site.__all__:
        assert getattr(cpsched.site, name) is not None
        assert f"`{name}`" in manual


def test_the_readme_shows_the_example_and_an_instance_that_solves(tmp_path):
    readme = (ROOT / "README.md").read_text()
    write_example(str(tmp_path))
    assert (tmp_path / "loads.csv").read_text() in readme
    instance = cpsched.Instance.from_dict(
        json.loads(readme.split("```json\n")[1].split("```")[0]), strict=True
    )
    result = cpsched.CpScheduler(instance).solve()
    assert (result.cost, result.start_times, result.end_times) == (40, (0, 4), (4, 8))
