"""Generate a page for each export and for each command, and link the manual's code spans to them.

An export's page is its docstring, which mkdocstrings renders. A command's page is its `--help`.
"""

import inspect
import posixpath
import re
from functools import cache

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from typer.main import get_command

import gridclear
from gridclear.cli import COMMANDS, app

HELP_COLUMNS = 100  # as wide as the manual's other code blocks
# What the exports take or return, though `gridclear` does not export it, by the title of its page.
TYPES = {
    "Elements and tables": "cases.arguments",
    "Sources and options": "gridclear.arguments",
    "CaseSource": "cases.loading.CaseSource",
    "UserBlock": "market.formulation.custom.user_block.UserBlock",
    "Relinearising": "sensitivities.provider.Relinearising",
    "SensitivityMatrix": "sensitivities.provider.SensitivityMatrix",
    "Attribution": "gridclear.results.attribution.Attribution",
    "Estimate": "sensitivities.regression.estimate.Estimate",
    "StreamHealth": "sensitivities.measurements.stream.health.StreamHealth",
}
# The base class of `Result` describes the columns of its tables, so it follows on the same page.
RESULT_TABLES = "::: market.clearing.Clearing\n    options:\n      members: false\n"
# Code blocks, headings and links are matched too, so that a code span inside one is left alone.
NAME_OR_OTHER = re.compile(
    r"^[ ]*```.*?^[ ]*```$ | ^\#[^\n]* | \[[^\]\n]*\]\( | `(?P<name>gc\.\w+|gridclear[ ]\w+)`",
    re.MULTILINE | re.DOTALL | re.VERBOSE,
)


def export_path(name: str) -> str:
    """An export's page. Kinds have their own folders, as some disks take `Study` for `study`."""
    export = getattr(gridclear, name)
    if inspect.ismodule(export):
        return f"reference/api/modules/{name}.md"
    if inspect.isclass(export):
        return f"reference/api/classes/{name}.md"
    return f"reference/api/functions/{name}.md"


def command_path(name: str) -> str:
    return f"reference/cli/{name}.md"


@cache
def page_of_name() -> dict[str, str]:
    """The page of each name as the manual writes it, such as `gc.clear` or `gridclear clear`."""
    exports = {f"gc.{name}": export_path(name) for name in gridclear.__all__}
    return exports | {f"gridclear {name}": command_path(name) for name in COMMANDS}


def docstring_page(path: str) -> str:
    page = f"::: {path}\n    options:\n      heading_level: 1\n"
    return f"{page}\n{RESULT_TABLES}" if path == "gridclear.Result" else page


def command_page(name: str) -> str:
    program = get_command(app)
    command = program.commands[name]
    context = command.context_class(
        command, info_name=f"gridclear {name}", terminal_width=HELP_COLUMNS
    )
    return f"# gridclear {name}\n\n```text\n{command.get_help(context)}\n```\n"


def on_files(files: Files, config: MkDocsConfig) -> None:
    for name in gridclear.__all__:
        page = docstring_page(f"gridclear.{name}")
        files.append(File.generated(config, export_path(name), content=page))
    for title, path in TYPES.items():
        page = docstring_page(path)
        files.append(File.generated(config, f"reference/api/types/{title}.md", content=page))
    for name in COMMANDS:
        files.append(File.generated(config, command_path(name), content=command_page(name)))


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    def link(match: re.Match[str]) -> str:
        if match["name"] not in page_of_name():
            return match[0]
        here = posixpath.dirname(page.file.src_uri)
        return f"[{match[0]}]({posixpath.relpath(page_of_name()[match['name']], here)})"

    return NAME_OR_OTHER.sub(link, markdown)
