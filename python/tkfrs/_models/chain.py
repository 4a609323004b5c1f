"""The indel process of a pair as numbers. Leading axes broadcast, so one call serves many pairs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Integers
from .evolution import LinkModel, classes_of
from .links import Links, links


class Indels(NamedTuple):
    """Links that carry fragments of several classes (the last axis), between optional flanks."""

    link: Links
    weights: Floats
    extensions: Floats
    flank_probability: Floats
    flank_extension: Floats

    @classmethod
    def of(cls, model: LinkModel, t: float) -> Indels:
        classes = [each for each in classes_of(model) if each.weight > 0]
        flanks = (model.flanks.probability, model.flanks.extension) if model.flanks else (0.0, 0.0)
        return cls(
            links(model.insertion_rate, model.deletion_rate, t),
            np.array([each.weight for each in classes]),
            np.array([each.extension for each in classes]),
            *map(np.array, flanks),
        )

    def chain(self) -> Floats:
        """The weights that the core takes, [..., 1 + classes, 3]. rust/core/src/tables.rs defines them."""
        link = self.link
        opens = self.weights * (1 - self.extensions)
        matches = opens * (link.lengthens * link.survives_alone)[..., None]
        chain = np.empty((*matches.shape[:-1], 1 + matches.shape[-1], 3))
        for place, shared in enumerate((link.replacement, self.flank_probability, self.flank_extension)):
            chain[..., 0, place] = shared
        for place, own in enumerate((self.extensions, matches, opens * link.births[..., None])):
            chain[..., 1:, place] = own
        return chain

    def log_end(self) -> Floats:
        """ln (1 − κ)(1 − B), which every alignment has once."""
        return np.log(self.link.ends) + np.log(self.link.stops)

    def _one_sequence(self) -> Floats:
        """The chain that emits one sequence at equilibrium: start, left flank, classes, right flank, end."""
        present = self.flank_probability[..., None]
        flank = np.where(present > 0, self.flank_extension[..., None], 0.0)
        lengthens, ends = self.link.lengthens[..., None], self.link.ends[..., None]
        shape = np.broadcast_shapes(present.shape, flank.shape, ends.shape, self.extensions[..., :1].shape)
        size = self.weights.shape[-1] + 4
        stay, leave, enter = np.zeros((3, *shape[:-1], size))
        stay[..., 1:2], stay[..., 2:-2], stay[..., -2:-1] = flank, self.extensions, flank
        # Between fragments, where the next is drawn or the core ends.
        leave[..., :1], leave[..., 1:-2] = 1 - present, 1 - stay[..., 1:-2]
        enter[..., 2:-2], enter[..., -2:-1], enter[..., -1:] = (
            lengthens * self.weights,
            ends * present,
            ends * (1 - present),
        )
        moves: Floats = leave[..., :, None] * enter[..., None, :] + stay[..., None] * np.eye(size)
        moves[..., 0, 1], moves[..., -2, -1] = present[..., 0], 1 - flank[..., 0]
        return moves

    def log_length_probability(self, lengths: Integers) -> Floats:
        """The probability of each length at equilibrium, flanks included, by repeated squaring."""
        power, log_power = self._one_sequence(), np.zeros(1)
        shape = np.broadcast_shapes(lengths.shape, power.shape[:-2])
        state, log_state = np.zeros((*shape, power.shape[-1])), np.zeros(shape)
        state[..., 0] = 1
        steps = lengths + 1
        for bit in range(int(steps.max(initial=0)).bit_length()):
            taken = (steps >> bit) & 1 == 1
            moved = (state[..., :, None] * power).sum(-2)
            largest = np.maximum(moved.max(-1), np.finfo(float).tiny)
            state = np.where(taken[..., None], moved / largest[..., None], state)
            log_state = np.where(taken, log_state + log_power + np.log(largest), log_state)
            power = (power[..., :, :, None] * power[..., None, :, :]).sum(-2)
            largest = power.max((-1, -2))
            power, log_power = power / largest[..., None, None], 2 * log_power + np.log(largest)
        result: Floats = log_state + np.log(state[..., -1])
        return result
