"""One model to stand for the fits of many pairs."""

import numpy as np

from .._arrays import Floats
from .._models.evolution import BishopThompson, Model
from .._scoring.blocks import Batch
from .bishop_thompson_space import BishopThompsonSpace
from .link_space import LinkSpace
from .recipe import Recipe


def typical_model(recipe: Recipe, batch: Batch, points: Floats) -> Model:
    """The model at the median of each coordinate, with what is tied read off an average pair."""
    counts = (batch.queries.letter_counts.mean(0) + batch.targets.letter_counts.mean(0))[None]
    model, letters = recipe.model, counts.shape[-1]
    space = (
        BishopThompsonSpace(recipe, model, counts, letters, False)
        if isinstance(model, BishopThompson)
        else LinkSpace(recipe, model, counts, letters)
    )
    return space.models(np.median(points, 0)[None], np.zeros(1, np.int64))[0]
