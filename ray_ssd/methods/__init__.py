"""The SSD methods. They know nothing of model families, Ray or files."""

from ray_ssd.methods.auto.method import Auto
from ray_ssd.methods.base.method import Method
from ray_ssd.methods.bisection import Bisection
from ray_ssd.methods.custom.method import CustomMethod
from ray_ssd.methods.guided import Guided
from ray_ssd.methods.incremental import Incremental
from ray_ssd.methods.linear.method import LinearProxies
from ray_ssd.methods.rivals.probabilistic_bisection import ProbabilisticBisection
from ray_ssd.methods.rivals.surrogate import Surrogate
from ray_ssd.methods.robbins_monro.method import RobbinsMonro

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        Auto,
        Guided,
        LinearProxies,
        RobbinsMonro,
        Bisection,
        Incremental,
        ProbabilisticBisection,
        Surrogate,
        CustomMethod,
    )
}
