"""Make the site's menu from docs/index.md, so that the manual has one list of its pages.

Each `##` heading is a tab, and each `###` heading a group in it. A table row that opens with a link
to a page of the manual is an entry. The generated pages end the tab "Reference".
"""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import Files

ENTRY = re.compile(r"\| \[(?P<title>[^\]]+)\]\((?P<path>\w[^)#]*\.md)\)")
GENERATED = {
    "Command help": "reference/cli/",
    "Functions": "reference/api/functions/",
    "Classes": "reference/api/classes/",
    "Modules": "reference/api/modules/",
    "Types": "reference/api/types/",
}


def on_files(files: Files, config: MkDocsConfig) -> None:
    tabs: dict[str, list] = {}
    tab: list = []
    group = tab
    for line in Path(config.docs_dir, "index.md").read_text("utf-8").splitlines():
        if line.startswith("## "):
            tab = group = tabs[line.removeprefix("## ")] = []
        elif line.startswith("### "):
            group = []
            tab.append({line.removeprefix("### "): group})
        elif entry := ENTRY.match(line):
            group.append({entry["title"]: entry["path"]})

    paths = [file.src_uri for file in files.documentation_pages()]
    for title, folder in GENERATED.items():
        pages = [{Path(path).stem: path} for path in paths if path.startswith(folder)]
        tabs["Reference"].append({title: pages})

    config.nav = [{"Home": "index.md"}, *({title: tab} for title, tab in tabs.items() if tab)]
