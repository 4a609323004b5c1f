"""How long to wait for a cluster."""

import os

from .._errors import NUMBER, InputError

VARIABLE = "TKFRS_MAX_WAIT"
#: Seconds, by default, for lost workers or a silent scheduler to come back.
WAIT_FOR_CLUSTER = 60.0


def parse_seconds(name: str, text: str) -> float:
    if not (NUMBER.fullmatch(text.strip()) or text.strip().lower() == "inf") or float(text) <= 0:
        raise InputError(f"{name} must be a number of seconds above 0, or inf, not {text!r}")
    return float(text)


def longest_wait(default: float) -> float:
    """The seconds that the user allows for any wait, or else `default`."""
    text = os.environ.get(VARIABLE)
    return parse_seconds(VARIABLE, text) if text else default
