"""The manual's Python examples, page by page. The tutorial has a check of its own."""

import functools
import re
from pathlib import Path

import dplm
import pytest

ROOT = Path(__file__).parents[2]
SHORT = "--size 20 --replicas 2 --time 0.05"
# The commands that make the files which a page takes as given.
GIVEN = {
    "from.md": [f"run {SHORT} --out glass", "export glass --only states"],
    "report.md": [f"run {SHORT} --trajectory log:1 --out glass", "export glass --format xyz"],
}


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if examples(page)]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", [page for page in PAGES if page.stem != "tutorial"], ids=lambda page: page.name)
def test_the_examples_run(page, command, monkeypatch):
    monkeypatch.setattr(dplm, "run", functools.partial(dplm.run, replicas=2, time=0.01))
    for line in GIVEN.get(page.name, []):
        command(line)
    names = {}
    for state in Path().glob("glass/export/*r0000.h5"):
        state.rename("state.h5")
    for example in examples(page):
        exec(compile(example, page.name, "exec"), names)  # noqa: S102
    if page.name == "from.md":
        replica = dplm.Replica(from_="state.h5")
        assert replica.kind[replica.lattice[10, [10, 16, 19]]].tolist() == [0, 2, 0]
