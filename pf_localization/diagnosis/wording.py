"""Numbers in words."""

import math
from collections.abc import Sequence


def figure(value: float, unit: str = "", digits: int = 2) -> str:
    """Word a number to so many significant digits, and never with an exponent."""
    size = float(f"{abs(value):.{digits}g}")  # 9.99 has the digits of 10
    magnitude = math.floor(math.log10(size)) if 0 < size < math.inf else 0
    text = f"{value:,.{min(max(digits - 1 - magnitude, 0), 6)}f}"
    return f"{text} {unit}" if unit[:1].isalpha() else text + unit


def metres(value: float) -> str:
    """Word a length to three digits."""
    return figure(value, "m", digits=3)


def clock(seconds: float) -> str:
    """Word a time after the start as the page's axes do: 2:05, or 1:02:05."""
    minutes, rest = divmod(round(max(seconds, 0.0)), 60)
    if minutes < 60:
        return f"{minutes}:{rest:02}"
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def share(value: float) -> str:
    """Word a share, so that only all is 100% and only none is 0%."""
    return f"{min(max(value, 0.01), 0.99) if 0 < value < 1 else value:.0%}"


def times(count: int) -> str:
    """Word how often something happened."""
    return {1: "once", 2: "twice"}.get(count, f"{count} times")


def setting(key: str, value: bool | float | Sequence[float], decimals: int = 3) -> str:
    """Word a line for a parameter file. ROS wants a point in a number, and no exponent."""

    def number(one: float) -> str:
        text = f"{round(one, decimals) + 0.0:.{decimals}f}".rstrip("0")
        return text + "0" * text.endswith(".")

    if isinstance(value, bool):
        return f"`{key}: {str(value).lower()}`"
    if isinstance(value, Sequence):
        return f"`{key}: [{', '.join(map(number, value))}]`"
    return f"`{key}: {number(value)}`"
