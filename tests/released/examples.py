"""Objects of every public class, and all that can be observed of them. It runs under 241ab2c too."""

import dataclasses
import io

import numpy as np

import tkfrs

FREQS, PROTEIN_FREQS = [0.1, 0.2, 0.3, 0.4], np.arange(1, 21) / 210
PAML = " ".join(map(str, [*range(1, 191), *PROTEIN_FREQS.tolist()]))
FLANKS = tkfrs.Flanks(0.1, 0.7)
CLASSES = [tkfrs.FragmentClass(0.3, 0.2, 0.5), tkfrs.FragmentClass(0.7, 0.6, 1.4)]
SUBSTITUTIONS = [
    tkfrs.JC69(gamma_shape=0.7),
    tkfrs.F81(FREQS, gamma_shape=0.7),
    tkfrs.K80(3.1, gamma_shape=0.7),
    tkfrs.HKY85(3.1, FREQS, gamma_shape=0.7),
    tkfrs.GTR([1.1, 2.2, 0.3, 0.4, 5.5, 0.6], FREQS, gamma_shape=0.7),
    *(kind(freqs=PROTEIN_FREQS, gamma_shape=0.7) for kind in (tkfrs.LG, tkfrs.WAG, tkfrs.JTT, tkfrs.Dayhoff)),
    tkfrs.read_paml(io.StringIO(PAML), gamma_shape=0.7),
]
RICH = tkfrs.TKF92(0.03, 0.07, 0.9, SUBSTITUTIONS[4], flanks=FLANKS, classes=CLASSES)
PLAIN = tkfrs.TKF91(0.049, 0.05, 0.9, tkfrs.HKY85(2.0, FREQS))
MODELS = [
    *(tkfrs.TKF91(0.03, 0.07, 0.9, each, flanks=FLANKS) for each in SUBSTITUTIONS),
    tkfrs.TKF91(0.03, 0.07),
    tkfrs.TKF92(0.03, 0.07, 0.9, SUBSTITUTIONS[3], flanks=FLANKS, extension=0.45),
    RICH,
    tkfrs.BishopThompson(0.07, 0.9),
]

A = tkfrs.Record("a", "GACACGGTAGCTCAGTTGGTTAGAGCACCTGCCTGTCACGCAGGAGG", "a note")
B = tkfrs.Record("b", "GACACGATAGCTCAGTGGTTAGAGTACCTGCCTTGTCACGCGGGAGG")
C = tkfrs.Record("c", "gacucgguagcucaguuggcagagcaccugccuNucacgcaggaug")
D = tkfrs.Record("d", "GACTCGGTAGTTCAGTTGGCAGAGCACCAGCCTGTCACGCAGATG")
P, Q = "MKTAYIAKQRQISFVKSHFSRQLEERLGLIEVQAPILSRV*", "MKSAYLAKQRELSFVRSHFSQLEDRXGLVEVQGAPLLSKV"
TREE = tkfrs.Tree.from_newick("(a:0.1,(b:0.1,c:0.1)x:0.05)r;")
SHORT = {each.id: each.sequence[:20] for each in (A, B, C)}


def _custom():
    return tkfrs.Recipe(PLAIN, ["distance", "mu_t", "kappa"], tied=["lambda_t"])


def _used(fit):
    """With the attributes that are computed on first use."""
    assert fit.model
    return fit


#: For each name, a function that makes a list of objects.
EXAMPLES = {
    "models": lambda: [*MODELS, *SUBSTITUTIONS, tkfrs.LG(), FLANKS, *CLASSES],
    "errors": lambda: [tkfrs.InputError("bad input"), tkfrs.LimitError("too much")],
    "Record": lambda: [A, B],
    "Tree": lambda: [TREE, tkfrs.Tree.from_newick("(a,'b c',(d,e)0.9);")],
    "Hits": lambda: [
        hits := tkfrs.search([A], [B, C], RICH, top=2, threshold=-99, strand="both", t=0.7),
        hits[0],
        tkfrs.search([A], [B], PLAIN, threshold=999),
    ],
    "Alignment": lambda: [
        found := tkfrs.align(A, B, RICH, t=0.7),
        found.gaps()[0],
        tkfrs.align(P, Q),
        tkfrs.align(A, C, PLAIN, method="viterbi"),
        tkfrs.Alignment({"x": "AC-T", "y": "A-GT", "z": "ACGT"}),
    ],
    "Posterior": lambda: [
        found := tkfrs.posterior(A, B, RICH, t=0.7),
        found.credible_set(0.8),
        tkfrs.posterior(A, C),
        tkfrs.posterior(P, Q, "tkf92"),
    ],
    "Recipe": lambda: [
        *(tkfrs.Recipe.named(name, "dna") for name in ("trained-1", "tkf91", "tkf92", "bishop-thompson")),
        trained := tkfrs.Recipe.named("trained-1", "protein"),
        dataclasses.replace(trained, free=["distance"]),
        _custom(),
    ],
    "Fit": lambda: [
        *(tkfrs.fit(A, C, recipe) for recipe in ("trained-1", "tkf91", "tkf92", "bishop-thompson")),
        _used(tkfrs.fit(A, B, _custom(), tolerance=1e-3)),
        tkfrs.fit(A, B, "tkf91", method="direct"),
        tkfrs.fit(P, Q, "trained-1"),
        tkfrs.fit(A, A),
        tkfrs.fit_pairs([A, B], [B, D], "tkf92", shared=["extension"])[1],
    ],
    "Fits": lambda: [
        tkfrs.fit_pairs([A, B], [B, D], "tkf92", shared=["extension"]),
        _used(tkfrs.fit_pairs([A, A], [C, D], "trained-1")),
        tkfrs.fit_pairs([A], [B], "bishop-thompson"),
        tkfrs.fit_pairs([P], [Q], "tkf91", method="indirect"),
        tkfrs.fit_pairs([], []),
    ],
    "Distances": lambda: [
        *(
            tkfrs.distances([A, B, C], recipe)
            for recipe in ("trained-1", "tkf91", "tkf92", "bishop-thompson")
        ),
        tkfrs.distances([P, Q]),
    ],
    "Homology": lambda: [
        tkfrs.homology_test(A, B, recipe, shuffles=9, seed=1) for recipe in ("trained-1", "tkf91", "tkf92")
    ],
    "History": lambda: [tkfrs.simulate(TREE, PLAIN, root=20, seed=1)],
    "Chain": lambda: [tkfrs.ancestral_chain(TREE, PLAIN)],
    "Approximate": lambda: [tkfrs.tree_log_likelihood(TREE, [A, B, C], PLAIN, band=1e-6)],
    "TreeFit": lambda: [tkfrs.fit_tree(SHORT, TREE, band=None), tkfrs.fit_tree([A, B, C, D])],
    "Reconstruction": lambda: [
        tkfrs.reconstruct(TREE, SHORT, PLAIN, band=None),
        tkfrs.reconstruct(TREE, [A, B, C], PLAIN, threads=1),
    ],
}


def attributes(value):
    """Everything that can be read from `value`, as JSON values."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if hasattr(value, "items"):
        return {key: attributes(each) for key, each in value.items()}
    if isinstance(value, BaseException):
        return {"class": type(value).__name__, "args": list(value.args)}
    if not type(value).__module__.startswith("tkfrs"):
        return [attributes(each) for each in value] if isinstance(value, list | tuple) else value
    found = {"class": type(value).__name__}
    if isinstance(value, float):
        found["value"] = float(value)
    for name in (name for name in dir(value) if not name.startswith("_")):
        try:
            each = getattr(value, name)
        except tkfrs.InputError:
            # Such as the CIGAR of three rows.
            continue
        if not callable(each) or dataclasses.is_dataclass(each):
            found[name] = attributes(each)
    return found


def _trees(value):
    return [value.tree.to_newick(), [each.tree.to_newick() for each in value.alternatives]]


def _scores(model):
    return tkfrs.log_likelihood("GATTACA", "GTTCACA", model, conditional=True)


def _fitted(recipe):
    protein = len(getattr(recipe.model, "substitution", tkfrs.JC69()).freqs) == 20
    pair = (P, Q) if protein else (A, B)
    return [tkfrs.fit(*pair, recipe).estimates, tkfrs.align(*pair, recipe).rows]


#: What each class's methods give, and what the calls that take one give.
_USES = {
    "TKF91": _scores,
    "TKF92": _scores,
    "BishopThompson": _scores,
    "Record": len,
    "Tree": lambda value: value.to_newick(),
    "Hits": lambda value: [len(value), list(value), list(value[:1])],
    "Alignment": lambda value: [value.format("fasta"), value.gaps() if len(value.rows) == 2 else None],
    "Posterior": lambda value: [
        [each.sequences for each in value.sample(2, seed=5)],
        value.credible_set(0.9).mass >= 0.9,
    ],
    "CredibleSet": lambda value: tkfrs.align(A, B, RICH, t=0.7) in value,
    "Recipe": _fitted,
    "Fit": lambda value: value.interval("distance"),
    "Fits": lambda value: [value.interval("distance"), [each.model for each in value]],
    "Distances": lambda value: [
        value.condensed(),
        value.format("phylip").split(),
        tkfrs.neighbor_joining(value).lengths,
    ],
    "Homology": lambda value: value.fit.interval("distance"),
    "TreeFit": _trees,
    "Reconstruction": lambda value: [each.leaves for each in value.sample(2, seed=5)],
}


def uses(value):
    return attributes(_USES.get(type(value).__name__, lambda _: None)(value))


def assert_holds(found, wanted, rel, where):
    """`found` has all that is in `wanted`, and may have attributes that are newer."""
    if isinstance(wanted, dict):
        for key, each in wanted.items():
            assert_holds(found[key], each, rel, f"{where}.{key}")
    elif isinstance(wanted, list):
        assert len(found) == len(wanted), where
        for place, pair in enumerate(zip(found, wanted, strict=True)):
            assert_holds(*pair, rel, f"{where}[{place}]")
    elif isinstance(wanted, float):
        assert np.isclose(found, wanted, rel, rel * 1e-3, equal_nan=True), f"{where}: {found}, not {wanted}"
    else:
        assert found == wanted, f"{where}: {found!r}, not {wanted!r}"
