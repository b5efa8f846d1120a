def binomial_tail(successes: float, trials: float, chance: float, /) -> float:
    """The probability of this many successes or more. Both counts are whole numbers."""

def chi_square_tail(statistic: float, df: float, /) -> float:
    """The probability of this statistic or a greater one."""

def chi_square_lower_tail(statistic: float, df: float, /) -> float:
    """The probability of this statistic or a smaller one."""
