"""Plain statements of TKF91 on a tree, in many digits, that share nothing with the code under test."""

import itertools
import math
from decimal import Decimal, localcontext
from functools import cache

import tkfrs

QUARTET = tkfrs.Tree.from_newick("(a:0.1,b:0.2,(c:0.15,d:0.1):0.05);")
TRIPLET = tkfrs.Tree.from_newick("(a:0.1,b:0.2,c:0.15);")


def model_for(length, deletion_rate=0.05, substitution=None):
    return tkfrs.TKF91(deletion_rate * length / (length + 1), deletion_rate, 1, substitution or tkfrs.JC69())


def family(tree, model, length, seed=1):
    return {each.id: each.sequence for each in tkfrs.simulate(tree, model, root=length, seed=seed).leaves}


def splits(tree):
    """The inner splits, each as its side without the first name."""
    below = [{name} if node not in tree.parents else set() for node, name in enumerate(tree.names)]
    for node in range(len(below) - 1, 0, -1):
        below[tree.parents[node]] |= below[node]
    sides = (below[0] - side if min(below[0]) in side else side for side in below)
    return {frozenset(side) for side in sides if 1 < len(side) < len(below[0]) - 1}


def path(tree, first, second):
    """The length of the path between two leaves."""
    lineages = [[tree.names.index(name)] for name in (first, second)]
    for lineage in lineages:
        while lineage[-1]:
            lineage.append(tree.parents[lineage[-1]])
    return sum(tree.lengths[node] for node in set(lineages[0]) ^ set(lineages[1]))


def _edge(model, time):
    """B, E, H, R, and JC69's chance of each change, by the textbook's formulas."""
    birth, death, time = map(Decimal, (model.insertion_rate, model.deletion_rate, time))
    decay, survives = ((birth - death) * time).exp(), (-death * time).exp()
    beta = (1 - decay) / (death - birth * decay)
    stops = 1 - birth * beta
    change = (1 - (-4 * time * Decimal(model.substitution_rate) / 3).exp()) / 4
    return birth * beta, death * beta, survives * stops, (1 - survives - death * beta) * stops, change


def precise_log_likelihood(tree, sequences, model, digits=120):
    """The one-state recursion under JC69, with digits to spare for its cancellation."""
    with localcontext(prec=digits):
        edges = [_edge(model, length or 0) for length in tree.lengths]
        kappa = Decimal(model.insertion_rate) / Decimal(model.deletion_rate)
        names = tree.leaf_names

        def below(node, shown):
            children = [child for child, parent in enumerate(tree.parents) if parent == node]
            if not children:
                letter = shown[names.index(tree.names[node])]
                return [Decimal(letter == x) for x in "ACGT"], Decimal(letter is None)
            present, absent = [Decimal(1)] * 4, Decimal(1)
            for child in children:
                (a, d), (births, extinct, survives, replaced, change) = below(child, shown), edges[child]
                mean = sum(a) / 4
                rest = extinct * d + (replaced - extinct * births) * mean
                kept = [rest + survives * ((1 - 4 * change) * own + change * sum(a)) for own in a]
                present, absent = (
                    [x * y for x, y in zip(present, kept, strict=True)],
                    absent * (d - births * mean),
                )
            return present, absent

        @cache
        def weight(shown):
            present, absent = below(0, shown)
            return absent - kappa * sum(present) / 4

        cells, empty = {}, weight((None,) * len(names))
        for cell in itertools.product(*(range(len(sequences[name]) + 1) for name in names)):
            total = 0 if cells else (1 - kappa) * math.prod(1 - edge[0] for edge in edges)
            for before in itertools.product(*({k, max(k - 1, 0)} for k in cell)):
                if before != cell:
                    steps = zip(names, before, cell, strict=True)
                    total -= cells[before] * weight(
                        tuple(sequences[name][i] if i < k else None for name, i, k in steps)
                    )
            cells[cell] = total / empty
        return float(cells[cell].ln())


def history_log_probability(history, model):
    """The root's equilibrium probability, times the 1991 paper's p, p′ and p″ along each edge, under JC69."""
    rows, kappa = history.alignment.rows, model.insertion_rate / model.deletion_rate
    total = math.log(1 - kappa) + len(rows[0].replace("-", "")) * math.log(kappa / 4)
    for node in range(1, len(rows)):
        births, extinct, survives, replaced, change = map(float, _edge(model, history.tree.lengths[node]))
        factors, died = [1 - births], False
        for x, y in zip(rows[history.tree.parents[node]], rows[node], strict=True):
            if x != "-":
                factors.append(extinct if y == "-" else survives * (1 - 3 * change if x == y else change))
                died = y == "-"
            elif y != "-":
                factors.append((replaced / extinct if died else births) / 4)
                died = False
        total += sum(map(math.log, factors))
    return total
