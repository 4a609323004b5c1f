"""The recipe "trained-1"."""

from typing import Any

from .._models.evolution import TKF92, FragmentClass
from .._models.substitution import HKY85, LG
from .._sequences.alphabet import DNA, Alphabet


def trained_recipe_parts(alphabet: Alphabet) -> dict[str, Any]:
    """The arguments of `Recipe`."""
    classes = [FragmentClass(0.8, 0.7, 3), FragmentClass(0.2, 0.9, 0.4)]
    substitution = HKY85(3, (0.25,) * 4, gamma_shape=2) if alphabet is DNA else LG(gamma_shape=2)
    return {
        "model": TKF92(0.0495, 0.05, 0.3, substitution, classes=classes),
        "free": ("distance", "mu_t"),
        "tied": ("lambda_t", "freqs") if alphabet is DNA else ("lambda_t",),
    }
