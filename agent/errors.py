"""Mistakes that a user can fix. The command line prints them as one message, without a traceback."""


class InputError(ValueError):
    """A file, flag or message is wrong. The text names the place and the cause."""

    exit_code = 65


class ConfigError(InputError):
    """The config is wrong."""

    exit_code = 78


class UnavailableError(RuntimeError):
    """The broker, the journal or a port can't be used. The text names it and the cause."""

    exit_code = 69
