"""Results in words."""


def sizes_in_words(groups: tuple[int, ...]) -> str:
    if len(groups) == 1:
        return f"{groups[0]:,} in total, in one group"
    control, treated = groups
    each = f"{control:,} in the control group and {treated:,} in the treated group"
    return f"{f'{control:,} per group' if control == treated else each}, {control + treated:,} in total"


def span(interval: tuple[float, float]) -> str:
    """With enough decimals to tell its ends apart."""
    low, high = interval
    decimals = 3 if high - low < 0.05 else 2
    return f"{low:,.{decimals}f} to {high:,.{decimals}f}"
