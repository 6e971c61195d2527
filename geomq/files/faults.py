"""What is wrong with a file, before the file's name is put to it."""

from geomq.errors import InvalidValueError

_LONGEST_QUOTE = 40


class Fault(Exception):
    """A complaint about one line. The line is 0 until a caller that knows it fills it in."""

    def __init__(self, complaint: str, line: int = 0) -> None:
        self.complaint = complaint
        self.line = line

    def in_file(self, name: str) -> InvalidValueError:
        """The error that a caller sees."""
        where = f"{name}, line {self.line}" if self.line else name
        return InvalidValueError(f"{where}: {self.complaint}")


def quoted(word: str) -> str:
    """A word of the file, short enough for a message."""
    return repr(word if len(word) <= _LONGEST_QUOTE else word[:_LONGEST_QUOTE] + "…")
