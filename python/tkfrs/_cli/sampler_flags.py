"""The flags that set a run of the sampler, which `sample` and `tree --method mcmc` share."""

import argparse

from .._data.tree import Tree
from .._families.mcmc.diagnostics import verdict
from .._families.mcmc.results import FamilySamples
from .._families.mcmc.sampling import CHAINS, SAMPLES, THIN, sample_family
from .._models.evolution import alphabet_of
from .._sequences.alphabet import DNA, Alphabet
from .._sequences.encoding import Sequences
from .inputs import announce, shows_progress
from .model_flags import given_model_flags, model_from
from .options import say
from .pipeline_flags import add_pipeline_flags, executor_from

_HELP = {
    "samples": f"histories to keep, from all chains together (default: {SAMPLES})",
    "chains": f"default: {CHAINS}",
    "thin": f"sweeps for each kept sample (default: {THIN})",
    "warmup": "sweeps of each chain before its first sample (default: 50 times --thin)",
    "seed": "fixes the result (default: a new one, which is printed)",
}


def add_sampler_flags(parser: argparse.ArgumentParser, title: str) -> None:
    group = parser.add_argument_group(title)
    for name, text in _HELP.items():
        group.add_argument(f"--{name}", type=int, metavar="N", help=text)
    add_pipeline_flags(parser)


def given_sampler_flags(args: argparse.Namespace) -> list[str]:
    names = (*_HELP, "run_directory", "scheduler", "max_wait")
    return [f"--{name.replace('_', '-')}" for name in names if getattr(args, name) is not None]


def samples_from(
    args: argparse.Namespace, given: Sequences, alphabet: Alphabet, tree: Tree | None
) -> FamilySamples:
    model, method = (
        None,
        f"TKF92 on each branch, {'GTR' if alphabet is DNA else 'LG'}, gamma rates and missing ends",
    )
    if given_model_flags(args):
        if args.model is args.bishop_thompson is args.substitution_rate is None:
            # Trees come in substitutions per site.
            args.substitution_rate = 1.0
        model = model_from(args, alphabet)
        alphabet, method = alphabet_of(model), f"the fixed model {model}"
    announce(args, alphabet, f"sampling under {method}")
    with executor_from(args) as executor:
        samples = sample_family(
            given,  # type: ignore[arg-type]
            tree=tree,
            model=model,
            alphabet=alphabet.name,
            threads=args.threads,
            progress=shows_progress(args),
            executor=executor,
            run_directory=args.run_directory,
            **{name: value for name in _HELP if (value := getattr(args, name)) is not None},
        )
    if not args.quiet:
        say(f"{len(samples.trees):,} samples with seed {samples.seed}: {verdict(samples.diagnostics)}")
    return samples
