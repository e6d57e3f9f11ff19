"""Names as they are compared, and as messages quote them."""

import unicodedata

_MAX_QUOTED = 40  # characters; enough to recognise a name, and it keeps a message on one line


def folded(name: str) -> str:
    """A name without its letter case, its extra spaces and a closing full stop."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().removesuffix(".").split())


def quoted(text: str) -> str:
    """Text for a message: in quotes, on one line, and short."""
    return repr(text if len(text) <= _MAX_QUOTED else text[: _MAX_QUOTED - 3] + "...")
