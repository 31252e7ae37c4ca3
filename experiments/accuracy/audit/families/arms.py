"""Several arms against one control, patient by patient. Every H1 here is one-sided."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from experiments.accuracy.audit.family import Family
from experiments.accuracy.audit.questions import Draft, pick
from experiments.accuracy.audit.variates import Floats, Tables, Variates

TRIALS, _STANDARD_ERRORS = 20_000, 4.5
# Pr(one rate exceeds another) is a mean over the control's quantiles, at normal scores that reach its tails.
_SCORES = np.linspace(-6, 6, 241)
_QUANTILES, _WEIGHTS = special.ndtr(_SCORES), special.softmax(-(_SCORES**2) / 2)


class Outcome(NamedTuple):
    """Each has an entry for every trial."""

    success: Floats
    declared: Floats
    """(arms, trials)."""
    together: Floats
    """Whether all arms met the rule at one look."""
    error: Floats
    size: Floats


def _drawn(value: float | Tables, rng: np.random.Generator) -> Floats:
    if not isinstance(value, dict):
        return np.full(TRIALS, float(value))
    [(kind, (a, b))] = value.items()
    return getattr(rng, kind)(a, b, TRIALS)


class Arms(Family):
    share = 3
    stands_alone = True

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Draft:
        family, arms = pick(rng, {"linear": 3, "binomial": 1, "poisson": 1}), int(rng.integers(2, 5))
        sizes, require = rng.uniform(0.7, 1.1, arms).round(2).tolist(), pick(rng, {"any": 1, "all": 1})
        model = {"family": family, "allocation": pick(rng, {1.0: 3, 0.6: 1, 2.0: 1})}
        starts: dict[str, tuple[Tables, int, Tables]] = {
            "linear": (
                {"effect": sizes, "sigma": 1.2},
                0,
                {"mean": [0.3, 0], "variance": [0.5, 0.3], "shape": 2, "scale": 3},
            ),
            "binomial": ({"effect": [0.4 * x for x in sizes], "control": 0.25}, 0, {"control": [3, 7]}),
            "poisson": ({"effect": [1 + x for x in sizes], "control": 0.8}, 1, {"control": [4, 5]}),
        }
        design, none, prior = starts[family]
        effects = design["effect"]
        partial = [none, *effects[1:]]
        if rng.random() < 0.3:
            effects[-1] = {"uniform": [0.9 * effects[-1], 1.1 * effects[-1]]}
        if rng.random() < 0.3:
            key = "sigma" if family == "linear" else "control"
            design[key] = {"uniform": [0.7 * design[key], 1.3 * design[key]]}
        level = pick(rng, {"threshold": 1, "type_i_error": 1})
        criterion = {"type": "power", "lower": none, "target": 0.8, "require": require}
        criterion[level] = 0.98 if level == "threshold" else 0.05
        tables: Tables = {"model": model, "design": design, "criterion": criterion}
        tables["null"] = [{"effect": none}, {"effect": partial}]
        if rng.random() < 0.4:
            tables["prior"] = prior
        if rng.random() < 0.5:
            shapes = {"pocock": 1, "obrien-fleming": 1, "spend-pocock": 2 * (level == "type_i_error")}
            tables["looks"] = {"at": [0.5], "efficacy": pick(rng, shapes)}
            if rng.random() < 0.5:
                tables["looks"] |= {"futility": 0.5, "binding": bool(rng.random() < 0.5)}
        return Draft(tables, 30)

    def thetas(self, variates: Variates) -> Floats:
        raise NotImplementedError("each arm has its own")

    def run(
        self, values: Tables, sizes: list[int], thresholds: list[float], obeying: bool, seed: int
    ) -> Outcome:
        """Trials with these values in place of the design's, each followed until it stops."""
        rng, design, arms = np.random.default_rng(seed), self.design | values, len(self.design["effect"])
        stated = design["effect"] if isinstance(design["effect"], list) else [design["effect"]] * arms
        thetas = np.array([_drawn(value, rng) for value in stated])
        patients = self._patients(design, thetas, sizes[-1], rng)
        criterion, futility = self.tables["criterion"], self.tables.get("looks", {}).get("futility", 0)
        enough = np.all if criterion.get("require") == "all" else np.any

        running, size = np.ones(TRIALS, bool), np.zeros(TRIALS)
        success, together, declared = ~running, ~running, np.zeros((arms, TRIALS), bool)
        for n, threshold in zip(sizes, thresholds, strict=True):
            seen = [patients[0][:, :n], *(arm[:, : round(self.treated(n))] for arm in patients[1:])]
            probability = self._probabilities(seen, criterion["lower"])
            met = (probability >= threshold) & running
            size[running] = n
            declared |= met
            together |= met.all(axis=0)
            success |= enough(met, axis=0)
            hopeful = enough(probability >= futility - 1e-4 * self.counts, axis=0)
            running &= ~success & (hopeful | (not obeying))
        return Outcome(
            success, declared, together, (declared & (thetas <= criterion["lower"])).any(axis=0), size
        )

    @property
    def counts(self) -> bool:
        """Equal ones give a probability of exactly one half, which quadrature misses by a little."""
        return self.model["family"] != "linear"

    def _patients(self, design: Tables, thetas: Floats, n: int, rng: np.random.Generator) -> list[Floats]:
        family, shapes = (
            self.model["family"],
            [(TRIALS, n)] + [(TRIALS, round(self.treated(n)))] * len(thetas),
        )
        if family == "linear":
            sigma, control = _drawn(design["sigma"], rng), _drawn(design.get("intercept", 0), rng)
            means = [control, *(control + thetas)]
            return [
                rng.normal(x[:, None], sigma[:, None], shape) for x, shape in zip(means, shapes, strict=True)
            ]
        control = _drawn(design["control"], rng)
        groups = zip(
            [control, *(control + thetas if family == "binomial" else control * thetas)], shapes, strict=True
        )
        if family == "binomial":
            return [rng.random(shape) < rate[:, None] for rate, shape in groups]
        return [rng.poisson(rate[:, None], shape) for rate, shape in groups]

    def _probabilities(self, groups: list[Floats], bound: float) -> Floats:
        """Pr(θ > bound), as (arms, trials)."""
        if self.model["family"] == "linear":
            return self._by_regression(groups, bound)
        (n, y0), *arms = ((group.shape[1], group.sum(axis=1)) for group in groups)
        if self.model["family"] == "poisson":
            shape, rate = self.prior.get("control", (0.5, 0))
            return np.array(
                [special.betaincc(0.5 + y, shape + y0, bound * m / (bound * m + rate + n)) for m, y in arms]
            )
        (a, b), m = self.prior.get("control", (0.5, 0.5)), arms[0][0]
        control, treated = np.arange(n + 1)[:, None], np.arange(m + 1)[:, None, None]
        limits = np.clip(special.betaincinv(a + control, b + n - control, _QUANTILES) + bound, 0, 1)
        table = 1 - special.betainc(0.5 + treated, 0.5 + m - treated, limits) @ _WEIGHTS
        return np.array([table[y, y0] for _, y in arms])

    def _by_regression(self, groups: list[Floats], bound: float) -> Floats:
        """The normal-inverse-gamma update, with a column for the intercept and one for each arm."""
        y, k = np.hstack(groups).T, len(groups)
        x = np.eye(k)[np.repeat(np.arange(k), [group.shape[1] for group in groups])]
        x[:, 0] = 1
        log_weights, tails = [], []
        for weight, prior in self.priors:
            mean = np.repeat(prior.get("mean", [0, 0]), [1, k - 1])[:, None]
            precision = np.diag(np.repeat(1 / np.array(prior.get("variance", [np.inf] * 2)), [1, k - 1]))
            covariance = np.linalg.inv(x.T @ x + precision)
            beta = covariance @ (x.T @ y + precision @ mean)
            squares = ((y - x @ beta) ** 2).sum(axis=0) + ((beta - mean) * (precision @ (beta - mean))).sum(
                axis=0
            )
            shape, scale = prior.get("shape", -k / 2), prior.get("scale", 0)
            after, rate = shape + len(y) / 2, scale + squares / 2
            t = (beta[1:] - bound) / np.sqrt(np.diag(covariance)[1:, None] * rate / after)
            tails.append(stats.t.cdf(t, 2 * after))
            if not prior:
                return tails[0]
            constant = shape * math.log(scale) - math.lgamma(shape) + math.lgamma(after)
            determinants = np.linalg.slogdet(covariance @ precision)[1] / 2
            log_weights.append(math.log(weight) + constant + determinants - after * np.log(rate))
        return (special.softmax(log_weights, axis=0)[:, None] * tails).sum(axis=0)

    def faults(self, answer: Tables, seed: int) -> list[str]:
        if answer["status"] != "ok":
            return [f"no answer: {answer['message']}"]
        looks, criterion, faults = answer["looks"] or [answer], self.tables["criterion"], []
        plan = [look["n"] for look in looks], [look["threshold"] or 2.0 for look in looks]

        def hold(name: str, claimed: float, se: float, trials: Floats, side: int = 0) -> None:
            """With a `side`, only an excess of the oracle in that direction is a fault."""
            gap = trials.mean() - claimed
            allowed = _STANDARD_ERRORS * math.hypot(trials.std() / math.sqrt(TRIALS), se) + 1 / TRIALS
            if (side * gap if side else abs(gap)) > allowed:
                faults.append(f"{name} is {claimed:.4f}, and the oracle has {trials.mean():.4f}")

        found = self.run({}, *plan, True, seed)
        hold("the probability", answer["probability"], answer["probability_se"], found.success)
        hold("the target", criterion["target"], answer["probability_se"], found.success, side=-1)
        hold("any", answer["probability_any"], answer["probability_any_se"], found.declared.any(axis=0))
        hold("all", answer["probability_all"], answer["probability_all_se"], found.together)
        for arm, declared in zip(answer["arms"], found.declared, strict=True):
            hold(arm["name"], arm["probability"], arm["se"], declared)
        if answer["looks"]:
            hold("the expected n", answer["expected_n"], 0.002 * answer["n"], found.size)
        elif "threshold" in criterion:
            smaller = self.run({}, [answer["n"] - 1], plan[1], True, seed).success
            hold("the target, at n − 1,", criterion["target"], answer["probability_se"], smaller, side=1)
        for values, null in zip(self.tables.get("null", ()), answer["nulls"] or (), strict=True):
            errors = self.run(values, *plan, bool(answer["binding"]), seed).error
            hold(f"the error under {null['label']}", null["probability"], null["se"], errors)
            if alpha := criterion.get("type_i_error"):
                to_the_full = not self.counts and not isinstance(values["effect"], list)
                hold(f"α under {null['label']}", alpha, null["se"], errors, side=0 if to_the_full else 1)
        return faults
