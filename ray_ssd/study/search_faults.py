"""What is said when a replicate of the user's own method fails."""

import shlex

from ray_ssd.files.study import Setting
from ray_ssd.methods.base.outcomes import Fault
from ray_ssd.schema import show


def replay_command(folder: str, setting: Setting, replicate: int) -> str:
    return (
        f"ray-ssd replay {shlex.quote(folder)} --setting {shlex.quote(setting.label)} --replicate {replicate}"
    )


def fault_in_words(fault: Fault, setting: Setting, folder: str) -> str:
    again = (
        f"To run it again: {replay_command(folder, setting, fault.replicate)}"
        if setting.method.replays
        else 'To replay it, put the function in a file, and name that: search = "file.py:function".'
    )
    return (
        f"Replicate {fault.replicate} of {show(setting.label)} failed ({fault.status}). It is stored as "
        f"failed, and others like it are only counted.\n{fault.text}\n{again}"
    )
