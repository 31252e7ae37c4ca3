"""The errors that users meet. The command line prints them without a traceback."""


class InputError(ValueError):
    """A file, option or argument cannot be used. The message names it and the fix (exit 2)."""


class RunError(RuntimeError):
    """Valid input gave no result: a failing model, an unreachable target, lost work (exit 3)."""
