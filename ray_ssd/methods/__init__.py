"""The SSD methods. They know nothing of model families, Ray or files."""

from ray_ssd.methods.auto import Auto
from ray_ssd.methods.base import Method
from ray_ssd.methods.bisection import Bisection
from ray_ssd.methods.guided import Guided
from ray_ssd.methods.incremental import Incremental
from ray_ssd.methods.linear import LinearProxies
from ray_ssd.methods.robbins_monro import RobbinsMonro

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (Auto, Guided, LinearProxies, RobbinsMonro, Bisection, Incremental)
}
