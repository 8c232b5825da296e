"""The options that users give a front end, sorted into the arguments of `solve`."""

from collections.abc import Sequence
from typing import Any, TextIO

#: The options that are routing's own. Any other, a time limit too, may go with those for HiGHS.
OWN_OPTIONS = ("route", "check")


def as_options(options: Any, name: str = "options") -> dict[str, Any]:
    """Return a copy of a user's options, which may be None."""
    try:
        return dict(options or {})
    except (TypeError, ValueError) as error:
        error.args = (f"{name} is {options!r}. Give a dict, such as {{'mip_rel_gap': 0.01}}.",)
        raise


def settings(options: Any, streams: Sequence[TextIO], **own: Any) -> dict[str, Any]:
    """Return the arguments for `options`, which override `own`, and for a log to the streams."""

    def log(text: str) -> None:
        for stream in streams:
            stream.write(text)
            stream.flush()

    rest = as_options(options)
    own |= {name: rest.pop(name) for name in OWN_OPTIONS if name in rest}
    return own | {"options": rest, "log": log if streams else None}
