"""A normal outcome in several arms and a control, analysed together, with one σ.

With n controls and m patients in each of k arms, take the priors μ ~ N(μ₀, σ²/λ₀) for the control mean and
θⱼ ~ N(θ₀, σ²/λ₁). Once θⱼ is integrated out, ȳⱼ − θ₀ estimates μ with the weight w = mλ₁/(m + λ₁). So

    μ has precision  P = λ₀ + n + k·w,  and mean  (λ₀μ₀ + n·ȳ₀ + w·Σ(ȳⱼ − θ₀)) / P;
    θⱼ given μ has precision  Q = m + λ₁,  and mean  (m·(ȳⱼ − μ) + λ₁θ₀) / Q,

with precisions in units of 1/σ². A trial is drawn through its groups' means and their pooled sum of squares.
"""

from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ray_ssd.arrays import Floats, Words, flat
from ray_ssd.families.arms.base import Arms, Thetas, by_look
from ray_ssd.families.arms.tables import ArmsDesign, EachArm
from ray_ssd.families.base import bridge
from ray_ssd.families.base.batch import Observed, Trials
from ray_ssd.families.base.conjugate import Conjugate
from ray_ssd.families.base.looks import Looks, Stages, running, shared
from ray_ssd.families.base.mixtures import Weighted, mix
from ray_ssd.families.base.model import Cost, Model
from ray_ssd.families.linear.family import Linear, LinearDesign, LinearOptions
from ray_ssd.families.linear.priors import LinearPrior, Priors
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.posteriors.gaussian import Gaussian
from ray_ssd.posteriors.student import Student
from ray_ssd.priors.design import RealValue, Value, count_uncertain, draw_values
from ray_ssd.variates.quantiles import chi_squares, normals

# Roughly what each group adds to a trial.
_SECONDS_A_GROUP = 2e-8
# With this share of the control mean's weight, other arms 3 standard errors off move an arm's z by 0.15.
_NOTABLE_PULL = 0.05


class LinearArmsDesign(ArmsDesign, LinearDesign):
    effect: EachArm[RealValue] | None = None  # type: ignore[assignment]


class _Truth(NamedTuple):
    effects: Thetas
    sigma: Floats | float
    intercept: Floats | float


class _Data(NamedTuple):
    """Each is (looks, trials), or broadcasts to it. Means are measured from the true control mean."""

    n: Floats
    m: Floats
    control: Floats
    arms: list[Floats]
    squares: Floats | float


class _Fit(NamedTuple):
    posteriors: list[Posteriors]
    log_marginal: Floats | None


class LinearArms(Arms):
    family: ClassVar[str] = "linear"
    continuous: ClassVar[bool] = True
    two_groups: ClassVar[type[Model]] = Linear

    model: LinearOptions = LinearOptions()
    design: LinearArmsDesign
    prior: LinearPrior = None

    @cached_property
    def _parts(self) -> list[Weighted[Conjugate]]:
        """The two-group prior, with its effect's entry repeated for each arm."""
        middle = self._truth(self.middle_words(1))
        known = self._known_sigma(middle)
        told = None if known is None or not self.history else float(np.ravel(known)[0])
        more = len(self.pairs) - 1

        def widened(prior: Conjugate) -> Conjugate:
            mean, precision = (both + both[1:] * more for both in (prior.mean, prior.precision))
            # Each flat coefficient costs a degree of freedom.
            return Conjugate(mean, precision, prior.df - more * (precision[1] == 0), prior.squares)

        parts = Priors.of(self.prior, self.history, 2, told).parts
        return [Weighted(weight, widened(prior)) for weight, prior in parts]

    @cached_property
    def _values(self) -> list[Value | None]:
        return [*self.design.entries, self.design.sigma, self.design.intercept]

    def _truth(self, words: Words) -> _Truth:
        *effects, sigma, intercept = draw_values(self._values, words)
        return _Truth(effects, sigma, intercept)

    def _known_sigma(self, truth: _Truth) -> Floats | float | None:
        known = self.model.known_sigma
        return truth.sigma if known is True else known or None

    def arm_thetas(self, words: Words) -> Thetas:
        return self._truth(words).effects

    @property
    def words_per_look(self) -> int:
        """Each group's mean, and then the sum of squares if σ is estimated."""
        return len(self.pairs) + 1 + (not self.model.known_sigma)

    @cached_property
    def dimension(self) -> int:
        return count_uncertain(self._values) + self.words_per_look

    @property
    def analysis_cost(self) -> Cost:
        drawing = sum(pair.design.drawing_seconds for pair in self.pairs)
        return Cost(_SECONDS_A_GROUP * self.words_per_look + drawing)

    @property
    def likelihood(self) -> str:
        variance = "known variance" if self.model.known_sigma else "variance, estimated from all of them"
        return f"The outcome is modelled as normal in all {len(self.pairs) + 1} groups, with one {variance}."

    def cautions_at(self, n: int) -> list[str]:
        m, k = self.groups(n)[1], len(self.pairs)
        precisions = (prior.precision[:2] for _, prior in self._parts)
        weights = [(lambda_0, m * lambda_1 / (m + lambda_1)) for lambda_0, lambda_1 in precisions]
        pull = max((k - 1) * w / (lambda_0 + n + k * w) for lambda_0, w in weights)
        linked = (
            f"Through the prior on the effects, the other arms carry up to {pull:.0%} of the weight in the "
            "control mean that an arm is compared with. If their effects are far from the prior's mean, an "
            "arm without an effect can be declared much more often than when no arm has one. Check the type "
            "I error under partial nulls, with the other arms' effects on either side."
        )
        return [*super().cautions_at(n), *[linked] * (pull > _NOTABLE_PULL)]

    def simulate(self, n: Floats, words: Words) -> Trials:
        return self._simulated(shared(n)[None], words, words[-self.words_per_look :, None], None)

    def simulate_looks(self, stages: Stages, words: Words, interim: Words) -> Trials:
        return self._simulated(stages.sizes, words, by_look(words, interim), stages)

    def _simulated(self, n: Floats, words: Words, staged: Words, stages: Stages | None) -> Trials:
        truth, z, m = self._truth(words), normals(np.ascontiguousarray(staged)), self.model.treated(n)
        groups = list(zip([n, *[m] * len(self.pairs)], z, strict=False))
        squares: Floats | float = 0.0
        if not self.model.known_sigma:
            df = bridge.df_within(n) + len(self.pairs) * bridge.df_within(m)
            added = chi_squares(z[-1].reshape(1, -1), flat(df, z[-1].shape)).reshape(z[-1].shape)
            for group in groups if stages else ():
                added[1:] += bridge.contrasts(*group) ** 2
            squares = truth.sigma**2 * running(added).astype(float)
        control, *arms = (truth.sigma / np.sqrt(size) * bridge.to_means(size, own) for size, own in groups)
        for arm, effect in zip(arms, truth.effects, strict=True):
            arm += effect
        return self._analysed(_Data(n, m, control, arms, squares), truth, stages)

    def observing(self, stages: Stages, position: Floats) -> Observed:
        """The first arm's mean moves, and the other groups' are as the design expects."""
        truth, n, m = self._truth(self.middle_words(1)), stages.sizes, self.model.treated(stages.sizes)
        nothing = np.zeros(position.shape)
        arms = [effect + nothing for effect in truth.effects]
        arms[0] += truth.sigma * np.sqrt(1 / n + 1 / m) * position
        squares = truth.sigma**2 * (n - 1 + len(arms) * (m - 1))
        return Observed(
            self._analysed(_Data(n, m, nothing, arms, squares), truth, stages).each_arm[0], arms[0]
        )

    @property
    def observation(self) -> tuple[str, str | None]:
        name, held = super().observation
        return (
            name,
            "the other groups' means and the SD are as the design expects"
            if self.prior or self.history
            else held,
        )

    def _analysed(self, data: _Data, truth: _Truth, stages: Stages | None) -> Trials:
        fits = {prior: self._fit(prior, data, truth) for _, prior in self._parts}
        looks, variance = stages and Looks(stages, _never), truth.sigma**2 * (1 + 1 / self.model.allocation)

        def of_arm(arm: int) -> Trials:
            posteriors = mix(
                self._parts,
                lambda prior: fits[prior].posteriors[arm],
                lambda prior: np.ravel(fits[prior].log_marginal),  # type: ignore[arg-type]
            )
            return Trials(posteriors, truth.effects[arm], variance, looks=looks)

        return Trials.of_arms(list(map(of_arm, range(len(self.pairs)))))

    def _fit(self, prior: Conjugate, data: _Data, truth: _Truth) -> _Fit:
        n, m, control, arms, _ = data
        k, shape, known = len(arms), control.shape, self._known_sigma(truth)
        mu_0, theta_0 = prior.mean[0] - truth.intercept, prior.mean[1]
        lambda_0, lambda_1 = prior.precision[:2]
        q = m + lambda_1
        w = m * lambda_1 / q
        p = lambda_0 + n + k * w
        mu, squares = control, data.squares
        if lambda_0 or lambda_1:
            mu = (lambda_0 * mu_0 + n * control + w * (sum(arms) - k * theta_0)) / p
            of_arms = sum((arm - theta_0 - mu) ** 2 for arm in arms)
            squares = squares + lambda_0 * (mu - mu_0) ** 2 + n * (control - mu) ** 2 + w * of_arms
        means = [arm - mu for arm in arms]
        if lambda_1:
            means = [m / q * mean + lambda_1 * theta_0 / q for mean in means]
        unit_sd, total = np.sqrt(1 / q + (m / q) ** 2 / p), n + k * m

        posteriors: list[Posteriors]
        if known is None:
            df = total + prior.df
            scale = flat(unit_sd * np.sqrt(np.maximum(squares + prior.squares, 1e-200) / df), shape)
            df = flat(df, shape)
            posteriors = [Student(mean.reshape(-1), scale, df) for mean in means]
        else:
            sd = flat(known * unit_sd, shape)
            posteriors = [Gaussian(mean.reshape(-1), sd) for mean in means]
        if len(self._parts) == 1:
            return _Fit(posteriors, None)
        log_marginal = prior.log_marginal(total, np.log(p) + k * np.log(q), np.asarray(squares), known)
        return _Fit(posteriors, flat(log_marginal, shape))


def _never() -> Floats:
    raise NotImplementedError("predictive rules are refused with several arms")
