"""Finding low-complexity sequence."""

import numpy as np
import pytest

from tkfrs._sequences.alphabet import DNA, PROTEIN
from tkfrs._sequences.complexity import low_complexity
from tkfrs._sequences.encoding import Sequences


def random(letters, length, seed=1):
    return "".join(np.random.default_rng(seed).choice(list(letters), length))


def found(texts, alphabet=DNA, **options):
    return low_complexity(Sequences.many(texts, "texts").encode(alphabet), **options)


@pytest.mark.parametrize(
    ("alphabet", "repeat"),
    [
        (DNA, "A" * 16),
        (DNA, "A" * 13 + "G" + "A" * 13),
        (DNA, "CA" * 10),
        (DNA, "TTAGGG" * 6),
        (DNA, "T" * 3000),
        (PROTEIN, "Q" * 10),
        (PROTEIN, "GGGGS" * 4),
        (PROTEIN, random("QP", 60)),
    ],
    ids=lambda each: each[:20] if isinstance(each, str) else each.name,
)
def test_a_repeat_is_found_with_little_beside_it(alphabet, repeat):
    flags = found([random(alphabet.residues, 100) + repeat + random(alphabet.residues, 100, 2)], alphabet)
    assert flags[100:-100].mean() > 0.9
    assert not flags[:75].any()
    assert not flags[-75:].any()


@pytest.mark.parametrize("alphabet", [DNA, PROTEIN], ids=["dna", "protein"])
def test_random_and_unknown_letters_are_not(alphabet):
    assert not found([random(alphabet.residues, 100_000), "X" * 100], alphabet).any()


def test_a_sequence_is_judged_apart_from_its_neighbours():
    rng = np.random.default_rng(1)
    texts = [random("ACGT", rng.integers(30), seed) + "A" * rng.integers(20) for seed in range(300)]
    texts = [each[:: rng.choice([-1, 1])] for each in texts]
    for faint in (False, True):
        alone = np.concatenate([found([each], faint=faint) for each in texts])
        assert np.array_equal(found(texts, faint=faint), alone)
        assert 0 < alone.mean() < 1
