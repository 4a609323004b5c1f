"""The search's sum over local alignments, its filter and its masks, against plain statements of each."""

import itertools
import math
import random

import numpy as np
import pytest

from tkfrs._runtime import Runner
from tkfrs._search.masking import masked
from tkfrs._search.model import flank_bonuses, numbers_for, searcher_for, searcher_of
from tkfrs._sequences.alphabet import DNA, PROTEIN
from tkfrs._sequences.encoding import Sequences

RUN = (1, math.inf, None)
M, I, D = range(3)  # noqa: E741


def encoded(alphabet, *texts):
    return Sequences.many(texts, "test").encode(alphabet)


def random_text(alphabet, length, seed):
    return "".join(random.Random(seed).choices(alphabet.residues, k=length))


def uncorrected(alphabet):
    """The numbers without context and without a correction for composition, and with odds of mean 1."""
    numbers = numbers_for(alphabet)
    frequencies = np.array(numbers["freqs"]) / sum(numbers["freqs"])
    odds = np.exp(numbers["log_odds"])
    for _ in range(50):
        odds = odds / np.sqrt(np.outer(odds @ frequencies, odds @ frequencies))
    return numbers | {
        "context": [],
        "neighbourhoods": [],
        "tolerated_bias": 1e30,
        "log_odds": np.log(odds).tolist(),
    }


def log_transitions(numbers):
    """TKF92 as a Markov chain, from Hein (2001), Table 1."""
    mu, kappa, r = numbers["mu_t"], numbers["lengthens"], numbers["extension"]
    beta = -math.expm1((kappa - 1) * mu) / (mu - kappa * mu * math.exp((kappa - 1) * mu))
    survives = math.exp(-mu)
    births = [kappa * mu * beta] * 2 + [1 - mu * beta / (1 - survives)]
    rows = [[(1 - b) * kappa * survives, b, (1 - b) * kappa * (1 - survives)] for b in births]
    return np.log((1 - r) * np.array(rows) + r * np.eye(3))


def terms(numbers, a, b):
    """The logarithms of each pair's odds, and of the weights of the flanks before it and after it."""
    odds = np.pad(numbers["log_odds"], (0, 1))[np.ix_(a, b)]
    bonuses = np.pad(flank_bonuses(numbers), (0, len(a) + len(b)))
    share = math.exp(-((max(len(b) - len(a), 0) / numbers["fading"]) ** 2))
    before = np.add.outer(np.log1p(bonuses[: len(a)]), np.log1p(share * bonuses[: len(b)]))
    return odds, before, before[::-1, ::-1]


def enumerated(numbers, a, b):
    (odds, before, after), moves = terms(numbers, a, b), log_transitions(numbers)

    def paths(state, i, j, weight):
        if i < len(a) and j < len(b):
            if state == M:
                weight += odds[i, j]
                yield weight + after[i, j]
            for following, (down, along) in enumerate([(1, 1), (0, 1), (1, 0)]):
                yield from paths(following, i + down, j + along, weight + moves[state, following])

    starts = itertools.product(range(len(a)), range(len(b)))
    return np.logaddexp.reduce([each for i, j in starts for each in paths(M, i, j, before[i, j])])


def ending_at(numbers, a, b):
    """The log-weight of all that leads up to each match, and of the match."""
    (odds, before, _), moves = terms(numbers, a, b), log_transitions(numbers)
    cells, rows, steps = np.full((3, len(b)), -np.inf), [], np.arange(len(b)) * moves[I, I]

    def shifted(values):
        return np.append(-np.inf, values[:-1])

    for i in range(len(a)):
        entering = np.logaddexp.reduce(cells[:, None] + moves[:, :, None])
        matched, deleted = odds[i] + np.logaddexp(before[i], shifted(entering[M])), entering[D]
        opened = shifted(np.logaddexp(matched + moves[M, I], deleted + moves[D, I]))
        cells = np.array([matched, np.logaddexp.accumulate(opened - steps) + steps, deleted])
        rows.append(matched)
    return np.array(rows)


def forward(numbers, a, b):
    return np.logaddexp.reduce(ending_at(numbers, a, b) + terms(numbers, a, b)[2], axis=None)


def log_odds(searcher, query, targets):
    places = np.zeros(len(targets), np.int64), np.arange(len(targets))
    return searcher.log_odds(query.packed, targets.packed, places, RUN)


@pytest.mark.parametrize(("a", "b"), [("W", "W"), ("WCD", "WKCE"), ("MKXLV", "MLIV")])
def test_the_reference_sums_every_local_alignment(a, b):
    numbers, pair = uncorrected(PROTEIN), encoded(PROTEIN, a, b)
    assert forward(numbers, pair[0], pair[1]) == pytest.approx(
        enumerated(numbers, pair[0], pair[1]), abs=1e-10
    )


@pytest.mark.parametrize(("alphabet", "length"), [(PROTEIN, 1), (PROTEIN, 37), (DNA, 70), (PROTEIN, 700)])
def test_log_odds_are_the_references(vector_backend, alphabet, length):
    """The longest query takes three strips, overflows single precision, and is rescaled in double."""
    numbers, unknown = uncorrected(alphabet), alphabet.letters[len(alphabet.residues)]
    text, other = random_text(alphabet, length, 1), random_text(alphabet, 90, 2)
    cut = length // 3
    query = encoded(alphabet, text)
    targets = encoded(
        alphabet, other, other[:9] + text[:cut] + 3 * unknown + text[cut + length // 12 :], text[-20:] + other
    )
    blanks = [np.full(each, len(alphabet.residues)) for each in targets.lengths]
    wanted = [
        forward(numbers, query[0], targets[k]) - forward(numbers, query[0], blanks[k]) for k in range(3)
    ]
    assert log_odds(searcher_of(numbers, alphabet), query, targets) == pytest.approx(wanted, abs=1e-3)
    assert length < 700 or wanted[1] > 700


def test_a_remote_hits_confidence_is_the_posterior_of_the_search_model(vector_backend):
    numbers, text = uncorrected(PROTEIN), random_text(PROTEIN, 300, 1)
    remote = "".join(
        x if k % 4 == 0 else y
        for k, (x, y) in enumerate(zip(text, random_text(PROTEIN, 300, 2), strict=True))
    )
    sides = (
        encoded(PROTEIN, text),
        encoded(PROTEIN, random_text(PROTEIN, 20, 3) + remote[100:150] + remote[154:220]),
    )
    a, b, packed = sides[0][0], sides[1][0], (sides[0].packed, sides[1].packed)
    (((i, _, j, _), moves, _, confidence),) = searcher_of(numbers, PROTEIN).hits(packed, packed, RUN)
    both = ending_at(numbers, a, b) + ending_at(numbers, a[::-1], b[::-1])[::-1, ::-1]
    matches, wanted = np.exp(both - terms(numbers, a, b)[0] - forward(numbers, a, b)), []
    for move in moves.decode():
        wanted.append({"M": matches[i, j], "D": 1 - matches[i].sum(), "I": 1 - matches[:, j].sum()}[move])
        i, j = i + (move != "I"), j + (move != "D")
    assert len(moves) > 80
    assert b"D" in moves
    assert confidence == pytest.approx(wanted, abs=1e-3)


def test_odds_have_mean_one_over_all_targets():
    """That is what bounds the chance of a score x by e⁻ˣ. It holds with the context of each residue too."""
    numbers = numbers_for(PROTEIN) | {"neighbourhoods": [], "tolerated_bias": 1e30}
    targets = encoded(PROTEIN, *map("".join, itertools.product(PROTEIN.residues, repeat=3)))
    chances = (np.array(numbers["freqs"]) / sum(numbers["freqs"]))[targets.codes].reshape(-1, 3).prod(1)
    scores = log_odds(searcher_of(numbers, PROTEIN), encoded(PROTEIN, "MKWLVCGDPEAIH"), targets)
    assert chances @ np.exp(scores) == pytest.approx(1, abs=1e-4)


def smith_waterman(numbers, a, b):
    scale, shift, *gaps = numbers["filter"]
    scores = np.rint(8 * (scale * np.array(numbers["log_odds"]) + shift)).astype(int).tolist()
    opening, extending = (round(8 * each) for each in gaps)
    best, totals, gapped = 0, [0] * (len(b) + 1), [0] * (len(b) + 1)
    for x in a:
        diagonal = 0
        for j, y in enumerate(b, 1):
            matched, gap = diagonal + scores[x][y], max(gapped[j], gapped[j - 1])
            diagonal, totals[j] = totals[j], max(0, matched, gap)
            best, gapped[j] = max(best, matched), max(matched - opening, gap - extending)
    return min(best, 255)


@pytest.mark.parametrize("alphabet", [PROTEIN, DNA])
def test_the_filter_is_smith_waterman(vector_backend, alphabet):
    text = random_text(alphabet, 70, 0)
    queries = encoded(alphabet, text, "", text[:5])
    others = [random_text(alphabet, length, length) for length in range(34)]
    targets = encoded(alphabet, text, text[:12] + text[15:27], *others)
    found = searcher_for(alphabet).filter_scores(queries.packed, targets.packed, RUN)
    pairs = itertools.product(range(len(queries)), range(len(targets)))
    assert found.tolist() == [smith_waterman(numbers_for(alphabet), queries[i], targets[j]) for i, j in pairs]
    assert found[0] == 255


@pytest.mark.parametrize(
    ("alphabet", "repeat"),
    [
        (PROTEIN, "Q" * 30),
        (PROTEIN, "GS" * 15),
        (PROTEIN, "GPPGAP" * 8),
        (DNA, "A" * 30),
        (DNA, "TTAGGG" * 8),
    ],
)
def test_repeats_are_masked_and_their_neighbours_are_not(vector_backend, alphabet, repeat):
    generator, usual = random.Random(1), numbers_for(alphabet)["freqs"]
    left, right = ("".join(generator.choices(alphabet.residues, usual, k=60)) for _ in range(2))
    codes = masked(searcher_for(alphabet), encoded(alphabet, left + repeat + right), Runner(1)).codes
    hidden = codes == len(alphabet.residues)
    assert hidden[66 : 60 + len(repeat)].all()
    assert not hidden[:45].any()
    assert not hidden[-45:].any()
