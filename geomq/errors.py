"""The errors and warnings that geomq raises."""


class GeomqError(Exception):
    """The base of every error that geomq raises on purpose."""


class InvalidValueError(GeomqError, ValueError):
    """An argument has the right type but cannot be used."""


class InvalidTypeError(GeomqError, TypeError):
    """An argument is of a type that geomq cannot use."""


class UnsupportedQueryError(GeomqError, TypeError):
    """No plugin answers this kind of query for these shapes."""


class UnknownNameError(InvalidValueError, KeyError):
    """A scene has no shape of this name, or there is no such method or order to choose."""

    __str__ = Exception.__str__


class MissingFileError(GeomqError, FileNotFoundError):
    """There is no file at a path."""


class PluginError(GeomqError, ValueError):
    """A plugin cannot be registered, or two plugins claim the same thing."""


class AccuracyWarning(UserWarning):
    """A budget ran out, and the call that returned the value has no status to say so."""


class PluginWarning(UserWarning):
    """A plugin failed, and geomq went on without it."""
