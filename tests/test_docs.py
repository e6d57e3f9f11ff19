"""Every example of the manual runs, and prints what its page shows.

A page's `python` and `bash` blocks run in order, in an empty folder. A `text` block with the title
"Output" shows parts of what the example before it printed, with `...` between them.
"""

import re
import shlex
import textwrap
from pathlib import Path

import pytest

import gridclear as gc
from gridclear.cli import COMMANDS, main

ROOT = Path(__file__).parents[1]
OPENING = r'```(python|bash|text title="Output")'
BLOCK = re.compile(rf"^([ \t]*){OPENING}[ \t]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
WORD = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?|[^\W\d]+|\S")
PAGES = [
    page
    for page in (*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md")))
    if re.search(OPENING, page.read_text("utf-8"))
]


def run_commands(lines):
    for line in lines.strip().splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert program == "gridclear", f"only gridclear's commands can be run: {line}"
        with pytest.raises(SystemExit) as ending:
            main(arguments)
        assert ending.value.code == 0, line


def same_word(shown, printed):
    """A decimal may differ in its last digit, as it may be rounded the other way elsewhere."""
    if "." not in shown or not (shown[-1].isdigit() and printed[-1].isdigit()):
        return shown == printed
    last_digit = 10.0 ** -len(shown.partition(".")[2])
    difference = float(shown.replace(",", "")) - float(printed.replace(",", ""))
    return abs(difference) < 1.5 * last_digit


def is_excerpt(shown, printed):
    """Whether each part of what is shown was printed, however it was spaced and wrapped."""
    words = WORD.findall(printed)
    parts = [WORD.findall(part) for part in shown.split("...")]
    return all(
        any(all(map(same_word, part, words[start:])) for start in range(len(words) - len(part) + 1))
        for part in parts
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, namespace, printed = page.read_text("utf-8"), {"__name__": "__main__"}, ""
    blocks = list(BLOCK.finditer(text))
    assert len(blocks) == len(re.findall(OPENING, text))
    for block in blocks:
        kind, body = block[2], textwrap.dedent(block[3])
        lines_above = text.count("\n", 0, block.start(3))
        if kind == "python":
            # Moved down to its own line of the page, so that a traceback points there.
            exec(compile("\n" * lines_above + body, str(page), "exec"), namespace)
            printed = capsys.readouterr().out
        elif kind == "bash":
            run_commands(body)
            printed = capsys.readouterr().out
        elif not is_excerpt(body, printed):
            pytest.fail(f"{page}:{lines_above} shows what was not printed:\n{printed}")


@pytest.mark.parametrize(
    ("shown", "is_right"),
    [
        ("Cost 1,234.56 $/h ... at bus 7", True),
        ("Cost  1,234.57", True),
        ("Cost 1,234.58", False),
        ("Cost -1,234.56", False),
        ("Cost ... at bus 8", False),
        ("at bus 7 and more", False),
    ],
)
def test_an_output_that_has_drifted_is_noticed(shown, is_right):
    assert is_excerpt(shown, "Cost 1,234.56 $/h.\nThe highest price is at bus 7") == is_right


def test_the_reference_lists_every_export_and_command():
    exports = (ROOT / "docs/reference/api.md").read_text("utf-8")
    commands = (ROOT / "docs/reference/commands.md").read_text("utf-8")
    assert set(re.findall(r"`gc\.(\w+)`", exports)) == set(gc.__all__)
    assert set(re.findall(r"`gridclear (\w+)`", commands)) == set(COMMANDS)
