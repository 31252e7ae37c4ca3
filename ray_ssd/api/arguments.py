"""Checks on the arguments of public functions, in the same words as the checks on files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from ray_ssd.errors import InputError

Value = TypeVar("Value")


def argument(name: str, value: object, read: Callable[[object], Value]) -> Value:
    try:
        return read(value)
    except ValueError as error:
        raise InputError(f"{name} {error}") from None


@contextmanager
def about(source: str) -> Iterator[None]:
    """Name the file in a refusal that only a calculation could find."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
