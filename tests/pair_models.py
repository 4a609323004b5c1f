"""Models of every kind, with no parameter at its default, and short sequences to enumerate."""

import itertools

import tkfrs

FREQS = (0.35, 0.15, 0.2, 0.3)
CLASSES = (tkfrs.FragmentClass(0.7, 0.2, 2.0), tkfrs.FragmentClass(0.3, 0.4, 0.3))
FLANKS = tkfrs.Flanks(0.2, 0.3)


def tkf_models(rates, substitution):
    return {
        f"{name}{', flanks' if flanks else ''}": kind(*rates, substitution, flanks=flanks, **keywords)
        for name, kind, keywords in (
            ("TKF91", tkfrs.TKF91, {}),
            ("TKF92", tkfrs.TKF92, {"extension": 0.3}),
            ("classes", tkfrs.TKF92, {"classes": CLASSES}),
        )
        for flanks in (None, FLANKS)
    }


MODELS = tkf_models((0.095, 0.1, 0.4), tkfrs.HKY85(3, FREQS, gamma_shape=0.8))


def words(letters, longest):
    return ["".join(each) for size in range(longest + 1) for each in itertools.product(letters, repeat=size)]


def related(length, seed, model=MODELS["TKF92"]):
    return tkfrs.simulate_pair(model, root=length, seed=seed).sequences
