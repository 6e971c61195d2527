"""Text that is safe to send to a terminal."""


def printable(text: str) -> str:
    """The text with its control characters spelled out, since names in a file could otherwise drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
