"""Which design value is θ, how to set it, and the same for each arm where there are several."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

from ray_ssd.arrays import Floats, Words
from ray_ssd.families.base.model.core import Core
from ray_ssd.families.base.scale import Scale
from ray_ssd.families.base.variations import Variation


class ThetaPart(Core):
    arm_noun: ClassVar[str] = "arm"
    """What each of several θs belongs to. It takes the article "an"."""

    @property
    def theta_key(self) -> str | None:
        """The key of `[design]` that states θ itself. None if the family does not know it."""
        return self.design.theta_key

    @property
    def example_theta_key(self) -> str:
        """For a message that shows how to write a null."""
        return self.theta_key or "effect"

    @property
    def knows_theta(self) -> bool:
        """Several endpoints may, with no one key for it."""
        return self.theta_key is not None

    @property
    def theta_scale(self) -> Scale:
        return Scale()

    @property
    def theta_is_finite(self) -> bool:
        return True

    def thetas(self, words: Words) -> Floats | float | None:
        """The `theta` that `simulate` would give for these words, without simulating."""
        return None

    def with_theta(self, theta: float) -> Self | None:
        """The model with θ fixed here, and all else as it is. None if θ is unknown, or cannot be this."""
        try:
            return None if self.theta_key is None else self.replacing({self.theta_key: theta})
        except ValueError:
            return None

    @property
    def estimates_theta(self) -> bool:
        """False if the analysis of a large trial would settle on some other value."""
        return True

    def refuse_bound(self, bound: float) -> None:
        """Raise KeyProblem if even a large trial could not tell on which side of this bound θ lies."""

    @abstractmethod
    def variations(self) -> list[Variation]:
        """The assumptions that are worth varying, θ first."""

    @property
    def arm_names(self) -> tuple[str, ...]:
        """Those of `Trials.arms`. A model with one θ has none."""
        return ()

    def arm_thetas(self, words: Words) -> list[Floats | float] | None:
        """`thetas` for each arm. None if there is one arm, or the model does not know them."""
        return None

    def with_arm_thetas(self, thetas: Sequence[float]) -> Self | None:
        """`with_theta`, with a value for each arm."""
        return None
