"""Round a result as it is published."""

import math


def rounded(value: float, error: float) -> str:
    """Write ``value`` down to the second significant digit of ``error``."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.6g}"
    # Rounding can carry an error up a digit, as 0.0996 to 0.10.
    decimals = 1 - int(f"{error:.1e}".partition("e")[2])
    value = round(value, decimals)
    if value and not 1e-6 <= abs(value) < 1e9:
        digits = decimals + math.floor(math.log10(abs(value)))
        return f"{value:.{min(max(digits, 0), 16)}e}"
    return f"{value:.{max(decimals, 0)}f}"


def with_error(value: float, error: float, sign: str = "+/-") -> str:
    """Write a value and its error, both rounded."""
    return f"{rounded(value, error)} {sign} {rounded(error, error)}"
