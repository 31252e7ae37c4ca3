"""Rows that belong together, as a cluster's or a patient's do, and were randomised as one."""

import numpy as np
from numpy.typing import NDArray

from ray_ssd.pilot.cells import Column
from ray_ssd.pilot.variables import Variable


def nested(column: Column, group: Variable, fix: str) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each row's unit, and each unit's group. `fix` ends the message for a unit that is in both groups."""
    numbers = {text: i for i, text in enumerate(sorted(set(column.labels)))}
    members, codes = np.array([numbers[text] for text in column.labels]), np.array(group.values, int)
    groups = codes[np.unique(members, return_index=True)[1]]
    if (strays := groups[members] != codes).any():
        raise column.fault(int(strays.argmax()), f"which is in both groups, {fix}")
    return members, groups
