"""Runs the manual's examples, and compares what they print with what the manual shows.

CONTRIBUTING.md gives the conventions, under "Examples in the manual".
"""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]

BLOCK = re.compile(r"^```(console|pycon|python)\n(.*?)^```\n", re.M | re.S)
COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.M)


def without_values(text):
    """Reduces each line that is only a number to its shape: decimal, or hex of its length."""
    text = re.sub(r"^[0-9a-f]{32,}$", lambda value: f"<{len(value[0])} digits>", text, flags=re.M)
    return re.sub(r"^-?\d+(\.\d+)?$", "<number>", text, flags=re.M)


def run_commands(block):
    # Unbuffered, the two outputs come in the order in which a terminal shows them.
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONUNBUFFERED": "1",
        "COLUMNS": "80",
    }
    for command, shown in COMMAND.findall(block.replace("\\\n", "")):
        result = subprocess.run(
            ["bash", "-c", command],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment,
        )
        printed = result.stdout.decode(errors="replace")
        report = f"$ {command}\n{printed}"
        status = re.search(r"# exit (\d+)$", command)
        assert result.returncode == int(status[1] if status else 0), report
        if command.endswith("# yours will differ"):
            shown, printed = without_values(shown), without_values(printed)
        if shown:
            assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), report


def run_session(block, namespace):
    session = doctest.DocTestParser().get_doctest(block, {}, "the page", None, None)
    session.globs = namespace
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert not runner.run(session, out=report.append, clear_globs=False).failed, "".join(report)


def run_examples(text):
    namespace = {"__name__": "example"}
    for language, block in BLOCK.findall(text):
        if language == "console":
            run_commands(block)
        elif language == "pycon":
            run_session(block, namespace)
        else:
            exec(compile(block, "the page", "exec"), namespace)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=() if page == PAGES[0] else pytest.mark.slow, id=page.name)
        for page in PAGES
        if BLOCK.search(page.read_text("utf-8"))
    ],
)
def test_examples_print_what_they_show(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    run_examples(page.read_text("utf-8"))


RANDOM = f"$ echo 1 seed; echo {'ab' * 16}  # yours will differ\n"


@pytest.mark.parametrize(
    ("language", "block", "right", "wrong"),
    [
        ("console", "$ echo 0.55\n{}\n", "0.55", "0.56"),
        ("console", "$ true\n$ echo 1 >&2; echo 2\n{}\n", "1\n2", "2"),
        ("console", "$ seq 4\n1\n{}\n", "...\n4", "...\n3"),
        ("console", "$ exit 3  # exit {}\n", "3", "1"),
        ("console", RANDOM + "1 seed\n{}\n", "c1" * 16, "c1" * 17),
        ("console", RANDOM + "{} seed\n" + "c1" * 16 + "\n", "1", "2"),
        ("console", "$ seq 2  # yours will differ\n{}\n", "6\n-0.5", "6"),
        ("pycon", ">>> half = 1 / 2\n>>> half\n{}\n", "0.5", "0.6"),
        ("python", "assert 1 / 2 == {}\n", "0.5", "0.6"),
    ],
)
def test_a_wrong_figure_fails(language, block, right, wrong):
    run_examples(f"```{language}\n{block.format(right)}```\n")
    with pytest.raises(AssertionError):
        run_examples(f"```{language}\n{block.format(wrong)}```\n")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
