"""Numbers in words."""

import math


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
