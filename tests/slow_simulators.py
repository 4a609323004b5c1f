"""Two plain simulators to hold the walk to. They share no code with it."""

import math


def link_probabilities(insertion, deletion, t):
    """λβ, μβ and e^−μt, as the papers write them."""
    growth = math.exp((insertion - deletion) * t)
    beta = (1 - growth) / (deletion - insertion * growth)
    return insertion * beta, deletion * beta, math.exp(-deletion * t)


def pseudocode(tree, model, rng, slip=None):
    """Hein's pseudocode, a link at a time. Returns rows of "#" and "-".

    `slip` puts back a fault of the paper: "immortal children" or "global column".
    """
    cells, counter = set(), 0

    def children(node):
        return [child for child, parent in enumerate(tree.parents) if parent == node]

    def place(node, column, immortal):
        cells.add((node, counter if slip == "global column" else column))
        for child in children(node):
            treewalk(child, column, immortal)

    def siblings(node, immortal):
        nonlocal counter
        if slip == "global column":
            place(node, None, immortal)
            counter += 1
        else:
            counter += 1
            place(node, counter - 1, immortal)

    def treewalk(child, column, immortal):
        births, extinct, survives = link_probabilities(
            model.insertion_rate, model.deletion_rate, tree.lengths[child]
        )
        inherited = immortal and slip == "immortal children"
        if immortal or rng.random() < survives:
            place(child, column, immortal)
        elif rng.random() > extinct / (1 - survives):
            siblings(child, inherited)
        else:
            return
        while rng.random() < births:
            siblings(child, inherited)

    siblings(0, True)
    while rng.random() < model.insertion_rate / model.deletion_rate:
        siblings(0, False)
    nodes = range(len(tree.parents))
    return [
        "".join("#" if (node, column) in cells else "-" for column in range(1, counter)) for node in nodes
    ]


def single_events(tree, model, rng):
    """One insertion, deletion or substitution at a time, under HKY85.

    Returns each node's residues as (lineage, letter, rate).
    """
    freqs, kappa, shape = model.substitution.freqs, model.substitution.kappa, model.substitution.gamma_shape
    changes = [[0 if x == y else freqs[y] * (kappa if x ^ y == 2 else 1) for y in range(4)] for x in range(4)]
    scale = model.substitution_rate / sum(freqs[x] * sum(changes[x]) for x in range(4))
    classes = getattr(model, "classes", None)

    def fragment():
        extension, rate = getattr(model, "extension", 0), 1
        if classes:
            chosen = rng.choices(classes, [each.weight for each in classes])[0]
            extension, rate = chosen.extension, chosen.rate
        residues = []
        while not residues or rng.random() < extension:
            own = rng.gammavariate(shape, 1 / shape) if shape else 1
            residues.append((object(), rng.choices(range(4), freqs)[0], rate * own))
        return residues

    def evolved(fragments, t):
        fragments = [list(each) for each in fragments]
        while True:
            sites = [(each, index) for each in fragments for index in range(len(each))]
            speeds = [scale * each[index][2] * sum(changes[each[index][1]]) for each, index in sites]
            rates = [
                model.insertion_rate * (len(fragments) + 1),
                model.deletion_rate * len(fragments),
                *speeds,
            ]
            if (t := t - rng.expovariate(sum(rates))) < 0:
                return fragments
            event = rng.choices(range(len(rates)), rates)[0]
            if event == 0:
                fragments.insert(rng.randrange(len(fragments) + 1), fragment())
            elif event == 1:
                del fragments[rng.randrange(len(fragments))]
            else:
                residues, index = sites[event - 2]
                lineage, letter, rate = residues[index]
                residues[index] = (lineage, rng.choices(range(4), changes[letter])[0], rate)

    nodes = [[]]
    while rng.random() < model.insertion_rate / model.deletion_rate:
        nodes[0].append(fragment())
    for parent, length in zip(tree.parents[1:], tree.lengths[1:], strict=True):
        nodes.append(evolved(nodes[parent], length))
    return [[residue for each in fragments for residue in each] for fragments in nodes]
