"""The residues of a simulation: how new ones are drawn, and how they are substituted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._arrays import Codes, Flags, Floats, Integers
from .._models.evolution import LinkModel, classes_of
from .._models.substitution import spectrum_of

#: Residues whose rows of probabilities are held at once.
_BATCH = 4096


class Residues(NamedTuple):
    """A run of whole fragments, with one entry a residue. Under TKF91 each residue is a fragment."""

    letters: Codes
    #: Expected substitutions per unit time. A residue keeps its rate for life.
    rates: Floats
    #: The residue ends its fragment, and so carries the fragment's link.
    linked: Flags


def choose(weights: Floats, uniform: Floats) -> Integers:
    """An index for each uniform number, in proportion to `weights`: one row for all, or a row each."""
    bounds = weights.cumsum(axis=-1)
    bounds = bounds[..., :-1] / bounds[..., -1:]
    if bounds.ndim == 1:
        return np.asarray(bounds.searchsorted(uniform, side="right"))
    return np.asarray((bounds <= uniform[:, None]).sum(axis=1))


class ResidueProcess:
    """Draws fragments and residues, and substitutes them: all of a model but its births and deaths."""

    def __init__(self, model: LinkModel) -> None:
        classes = np.array([(each.weight, each.extension, each.rate) for each in classes_of(model)])
        self.weights, self.extensions, rates = classes[classes[:, 0] > 0].T
        self.mean_fragment = float(np.sum(self.weights / (1 - self.extensions)))
        self.freqs = np.array(model.substitution.freqs)
        self._rates = np.array([min(model.substitution_rate * rate, 1e100) for rate in rates.tolist()])
        self._gamma_shape = model.substitution.gamma_shape
        self._lengthens = model.insertion_rate / model.deletion_rate
        # Uniformisation: events come at one rate whatever the letter, and some of them change nothing.
        generator = spectrum_of(model.substitution).slope * self.freqs
        self._event_rate = -generator.diagonal().min() or 1.0
        self._event = np.maximum(np.eye(len(self.freqs)) + generator / self._event_rate, 0)

    def fragments(self, count: int, rng: np.random.Generator) -> tuple[Integers, Integers]:
        """The classes and lengths of `count` new fragments."""
        classes = choose(self.weights, rng.random(count))
        return classes, rng.geometric(1 - self.extensions[classes])

    def fragments_given_length(self, length: int, rng: np.random.Generator) -> tuple[Integers, Integers]:
        """The classes and lengths of the fragments of a sequence at equilibrium, given its length."""
        if not length or not self.extensions.any():
            return self.fragments(length, rng)
        # A sequence is a Markov chain over the classes of its residues. Filter backward, then sample forward.
        ending = 1 - self.extensions
        starting = max(self._lengthens, 1e-100) * self.weights
        step = np.diag(self.extensions) + np.outer(ending, starting)
        # finishes[k, c]: in proportion to the probability that exactly k residues follow one of class c.
        finishes = ending[None]
        while len(finishes) < length:
            step /= step.max()
            further = finishes[: length - len(finishes)] @ step.T
            finishes, step = np.vstack([finishes, further / further.max(axis=1, keepdims=True)]), step @ step
        finishes = finishes[::-1]
        extended, restarted = self.extensions * finishes, np.outer(finishes @ starting, ending)
        # cut[c][i]: if residue i − 1 is of class c, then residue i starts a fragment, of class fresh[i].
        cut = [bytes(row) for row in (rng.random((length, 1)) * (extended + restarted) >= extended).T.copy()]
        fresh = choose(starting * finishes, rng.random(length))
        starts = [0]
        while (start := cut[fresh[starts[-1]]].find(1, starts[-1] + 1)) > 0:
            starts.append(start)
        return fresh[starts], np.diff([*starts, length])

    def residues(self, classes: Integers, lengths: Integers, rng: np.random.Generator) -> Residues:
        """New residues, from the equilibrium, to fill these fragments."""
        rates = self._rates[classes].repeat(lengths)
        if self._gamma_shape is not None:
            rates *= rng.gamma(self._gamma_shape, 1 / self._gamma_shape, len(rates))
        linked = np.zeros(len(rates), dtype=bool)
        linked[lengths.cumsum() - 1] = True
        return Residues(choose(self.freqs, rng.random(len(rates))).astype(np.uint8), rates, linked)

    def substituted(self, residues: Residues, t: float, rng: np.random.Generator) -> Codes:
        """The letters after time `t`, each at its own rate."""
        events = rng.poisson(np.minimum(residues.rates * (self._event_rate * min(t, 1e100)), 1e18))
        letters, sites, jump = residues.letters.copy(), events.nonzero()[0], self._event
        events = events[sites]
        # Take one event, then two at once, then four, so that long times cost little.
        while len(sites):
            now = sites[events & 1 == 1]
            uniform, before = rng.random(len(now)), letters[now]
            for start in range(0, len(now), _BATCH):
                batch = slice(start, start + _BATCH)
                letters[now[batch]] = choose(jump[before[batch]], uniform[batch])
            sites, events = sites[events > 1], events[events > 1] >> 1
            jump = jump @ jump
            jump /= jump.sum(axis=1, keepdims=True)
        return letters
