from scipy import stats


def simulate(n, rng, effect):
    error = (2 / n) ** 0.5
    return stats.norm(rng.normal(effect, error), error)
