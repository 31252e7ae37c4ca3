"""Results in words."""

from ray_ssd.families.base.model import Model


def counted_by(model: Model) -> str | None:
    """What n counts, unless it is patients."""
    return None if model.counted == Model.counted else model.counted


def sizes_in_words(groups: tuple[int, ...], counted: str | None = None, patients: int | None = None) -> str:
    """`counted` is what the sizes count, unless that is patients. `patients` are those of all groups."""
    control, *arms = groups
    first, held = noun(f"{control:,}", counted), f", with {patients:,} patients" if patients else ""
    if not arms:
        return f"{first} in total, in one group{held}"
    if set(arms) == {control}:
        each = f"{first} per group" + f" in {len(arms)} arms and the control" * (len(arms) > 1)
    else:
        where = "the treated group" if len(arms) == 1 else f"each of {len(arms)} arms"
        each = f"{first} in the control group and {arms[0]:,} in {where}"
    return f"{each}, {sum(groups):,} in total{held}"


def noun(amount: str, counted: str | None) -> str:
    """As "12 clusters". Patients go without saying."""
    return f"{amount} {counted}" if counted else amount


def span(interval: tuple[float, float]) -> str:
    """With enough decimals to tell its ends apart."""
    low, high = interval
    decimals = 3 if high - low < 0.05 else 2
    return f"{low:,.{decimals}f} to {high:,.{decimals}f}"
