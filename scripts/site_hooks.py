"""Hooks for MkDocs, so that the same Markdown reads well in the repository and on the site."""

import re
from pathlib import Path

from markdown import Extension
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
# The files at the top of the repository, and their names on the site.
TOP_FILES = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "CITATION.cff": "CITATION.cff",
    "LICENSE": "LICENSE.txt",
}


class NoInlineHtml(Extension):
    """A browser would take <k|A|0> for a tag, and hide it."""

    def extendMarkdown(self, md):
        md.inlinePatterns.deregister("html")


@event_priority(100)  # before mkdocstrings copies the extensions
def on_config(config):
    config.markdown_extensions.append(NoInlineHtml())


def on_files(files, config):
    for source, name in TOP_FILES.items():
        text = (ROOT / source).read_text("utf-8").replace("](docs/", "](")
        for old, new in TOP_FILES.items():
            text = text.replace(f"]({old}", f"]({new}")
        files.append(File.generated(config, name, content=text))


def on_page_markdown(markdown, **_):
    # In a table, GitHub needs \| within code, where MkDocs would print the backslash.
    return re.sub(r"`[^`\n]+`", lambda code: code[0].replace("\\|", "|"), markdown)
