"""The options that users give a front end, sorted into the arguments of `solve`."""

from collections.abc import Mapping, Sequence
from typing import Any, TextIO

#: The options that are routing's own. Any other, a time limit too, may go with those for HiGHS.
OWN_OPTIONS = ("route", "check")


def settings(options: Mapping[str, Any], streams: Sequence[TextIO], **own: Any) -> dict[str, Any]:
    """Return the arguments for `options`, which override `own`, and for a log to the streams."""

    def log(text: str) -> None:
        for stream in streams:
            stream.write(text)
            stream.flush()

    rest = dict(options)
    own |= {name: rest.pop(name) for name in OWN_OPTIONS if name in rest}
    return own | {"options": rest, "log": log if streams else None}
