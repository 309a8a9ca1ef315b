"""A hook for MkDocs. Links to source files work in the repository, but the site has no sources.

There, each such link becomes the file's path. tests/project/test_docs.py checks that it exists.
"""

import posixpath
import re
from typing import Any

_UPWARD_LINK = re.compile(r"\[([^\]]+)\]\((\.\./[^)]+)\)")


def on_page_markdown(markdown: str, page: Any, **_: object) -> str:
    folder = posixpath.dirname("docs/" + page.file.src_uri)

    def unlinked(link: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join(folder, link[2]))
        return link[0] if path.startswith("docs/") else f"`{path}`"

    return _UPWARD_LINK.sub(unlinked, markdown)
