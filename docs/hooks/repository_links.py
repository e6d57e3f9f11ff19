"""Make links between the manual and the rest of the repository work on the site, and check them.

Pages link by relative path, as plain Markdown needs. The files of `COPIED` are put on the site, so
their own links are checked too. A link to any other file that exists becomes plain text. MkDocs
reports whatever is left.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
COPIED = (
    "README.md",
    "CONTRIBUTING.md",
    "cases/bundled/README.md",
    "examples/*/README.md",
    "notebooks/*.ipynb",
)
LINK = re.compile(r"\[(?P<text>[^\]]*)\]\((?P<path>[^)#:\s]+)(?P<anchor>#[^)]*)?\)")


def site_path(file: Path) -> str:
    """Where a file of the repository stands on the site."""
    if file.is_relative_to(ROOT / "docs"):
        return file.relative_to(ROOT / "docs").as_posix()
    return f"repository/{file.relative_to(ROOT).as_posix()}"


def on_files(files: Files, config: MkDocsConfig) -> None:
    for pattern in COPIED:
        for source in ROOT.glob(pattern):
            copy = File.generated(config, site_path(source), abs_src_path=str(source))
            copy.inclusion = InclusionLevel.NOT_IN_NAV
            files.append(copy)


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    if page.file.abs_src_path is None:  # a generated page, whose links are already the site's
        return markdown
    folder = Path(page.file.abs_src_path).parent

    def relink(link: re.Match[str]) -> str:
        target = (folder / link["path"]).resolve()
        if (target / "README.md").is_file():
            target /= "README.md"
        if not (target.exists() and target.is_relative_to(ROOT)):
            return link[0]
        if files.get_file_from_path(site_path(target)) is None:
            return link["text"]
        path = posixpath.relpath(site_path(target), posixpath.dirname(page.file.src_uri))
        return f"[{link['text']}]({path}{link['anchor'] or ''})"

    return LINK.sub(relink, markdown)
