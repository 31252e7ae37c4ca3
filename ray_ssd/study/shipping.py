"""A problem travels as bytes, so that the driver pickles it once and each worker unpickles it once."""

from functools import lru_cache

from ray import cloudpickle

from ray_ssd.errors import InputError
from ray_ssd.trials.problem import Problem


def pack(problem: object, what: str = "model", key: str = "simulate") -> bytes:
    try:
        return cloudpickle.dumps(problem)
    except Exception as error:  # Pickling runs the user's code, which may raise anything.
        raise InputError(
            f"The {what} cannot be sent to workers: {error}. Put its function in a file, and name that: "
            f'{key} = "file.py:function".'
        ) from None


@lru_cache(maxsize=4)
def unpack(packed: bytes) -> Problem:
    return cloudpickle.loads(packed)
