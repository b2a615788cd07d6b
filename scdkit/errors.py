"""The errors that a user can mend, and the warning category."""

import difflib
from collections.abc import Iterable
from numbers import Integral

_MOST_CHOICES_SHOWN = 20


class ScdkitError(Exception):
    """A mistake that the user can mend; the message names the cause."""


class DataError(ScdkitError, ValueError):
    """The data cannot be read or used as given."""


class OptionError(ScdkitError, ValueError):
    """A spec, an option or an argument is wrong."""


class PluginError(ScdkitError):
    """A plugin is unavailable, or broke its interface."""


class DivergenceError(ScdkitError, ArithmeticError):
    """A simulated path left every reasonable bound, or stopped being a number."""


class ScdkitWarning(UserWarning):
    """The run went on, but something deserves a look."""


def check_count(option: str, value: object, least: int = 0) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise OptionError(f"{option} must be a whole number, {least} or more; got {value!r}.")
    return int(value)


def unknown(what: str, name: object, choices: Iterable[str]) -> str:
    """Say that `name` is no known `what`, with the nearest choice and the others."""
    known = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), known, n=1, cutoff=0.5)
    hint = f" Did you mean {known[nearest[0]]!r}?" if nearest else ""
    shown = list(known.values())[:_MOST_CHOICES_SHOWN]
    if len(known) > _MOST_CHOICES_SHOWN:
        shown.append("...")
    return f"Unknown {what} {name!r}.{hint} Choices: {', '.join(shown) or 'none'}."
