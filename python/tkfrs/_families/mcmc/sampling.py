"""The public sampler."""

from __future__ import annotations

import contextlib
import json
from dataclasses import replace
from typing import TYPE_CHECKING

from ..._arrays import Codes, FrozenDict, Seed
from ..._data.tree import Tree, checked_tree
from ..._errors import ConvergenceWarning, InputError, warn, whole_number
from ..._io.model_file import model_to_json
from ..._models.compiled import compile_model
from ..._models.evolution import TKF91, TKF92, Model, alphabet_of
from ..._phylogeny.family import check_names, named_sequences
from ..._pipeline.directory import Folder, Store, run_folder, sequences_digest
from ..._pipeline.executors import check_executor
from ..._runtime import Progress, Runner, running, thread_count
from ..._screening.checks import check_family
from ..._sequences.encoding import Encoded, Sequences, choose_alphabet
from ..._sequences.record import SequencesLike
from ..consistency import check_size, consistent_layout
from ..layout import grid
from ..members import Members
from .chains import Plan, run_chains, seed_number
from .consensus import inner_splits
from .diagnostics import diagnosed
from .results import FamilySamples
from .target import Target, sampled_model

if TYPE_CHECKING:
    from concurrent.futures import Executor

SAMPLES, CHAINS, THIN = 1000, 2, 2
#: By default the warm-up of a chain is as long as this many of its samples.
_WARMUP = 50


def _encoded(given: Sequences, model: TKF91 | TKF92 | None, alphabet: str | None) -> Encoded:
    if model is None:
        return given.encode(choose_alphabet(alphabet, given))
    if alphabet is not None and choose_alphabet(alphabet) is not alphabet_of(model):
        raise InputError(f"the alphabet is {alphabet}, but the model is for {alphabet_of(model).name}")
    return compile_model(model, 1.0).encode(given)


def _plan(samples: int, chains: int, thin: int, warmup: int | None, seed: Seed) -> Plan:
    samples, thin = whole_number("samples", samples, least=1), whole_number("thin", thin, least=1)
    chains = min(whole_number("chains", chains, least=1), samples)
    warmup = _WARMUP * thin if warmup is None else whole_number("warmup", warmup)
    return Plan(samples, chains, thin, warmup, seed_number(seed))


def _first_alignment(leaves: Encoded, runner: Runner) -> Codes:
    members = Members.of(leaves)
    return grid(leaves, members.spread(consistent_layout(members.distinct, None, runner)).columns)


def sample_family(
    sequences: SequencesLike,
    *,
    tree: Tree | None = None,
    model: Model | None = None,
    samples: int = SAMPLES,
    chains: int = CHAINS,
    seed: Seed = None,
    thin: int = THIN,
    warmup: int | None = None,
    alphabet: str | None = None,
    threads: int | None = None,
    progress: Progress = False,
    executor: Executor | None = None,
    run_directory: Folder | None = None,
) -> FamilySamples:
    """Sample a family's alignment, tree, ancestors and rates together, by Markov chain Monte Carlo.

    By default each branch has the long gaps of TKF92, rates vary between sites, sequences may lack their
    ends, and substitutions follow GTR or LG. The manual's page on sampling gives the priors.

    Parameters
    ----------
    sequences : sequences
        At least two, unaligned and with unique ids.
    tree : Tree, optional
        It is held fixed, with its lengths if it has any. Its leaves are the sequences' ids.
    model : TKF91 or TKF92, optional
        It is held fixed. With a plain `TKF91` and a tree, the posterior is that of `reconstruct`.
    samples : int, default 1000
        How many histories to keep, from all chains together.
    chains : int, default 2
        How many chains run. Each starts from another tree, so that their agreement is evidence.
    seed : int or numpy.random.Generator, optional
        Fixes the result, whatever the threads, the executor and the interruptions.
    thin : int, default 2
        Sweeps for each kept sample. A sweep updates every part of the state.
    warmup : int, optional
        Sweeps that each chain makes before its first sample. By default 50 times `thin`.
    alphabet : {"dna", "protein"}, optional
        By default the model's, or else a guess.
    threads : int, optional
        By default, the cores that this process may use. A chain runs on one.
    progress : bool or callable, default False
        True shows a bar. A function is called with the sweeps done and their total.
    executor : concurrent.futures.Executor, optional
        Runs the chains, in blocks of about a second.
    run_directory : path, optional
        Keeps each block. The same call then goes on from there, and so does one with more `samples`.

    Returns
    -------
    FamilySamples
        If the chains have not converged, a `ConvergenceWarning` says why and what to do.

    Raises
    ------
    InputError
        If the tree's names differ from the sequences', the model has several fragment classes, or the run
        directory holds another run.
    LimitError
        If the work or the samples would pass a limit.

    Examples
    --------
    >>> family = {"a": "GATTACAGATTACA", "b": "GATCACAGATTACA", "c": "GATTCAGATTACA"}
    >>> samples = tkfrs.sample_family(family, seed=1)
    >>> samples
    <FamilySamples: 1,000 histories of 3 sequences; converged>
    >>> samples.ancestors[0].sequence
    'GATTACAGATTACA'
    """
    given, fixed = named_sequences(sequences), None if model is None else sampled_model(model)
    if len(given) < 2:
        raise InputError(f"{given.source}: sampling needs at least two sequences")
    plan, encoded = _plan(samples, chains, thin, warmup, seed), _encoded(given, fixed, alphabet)
    if tree is not None:
        check_names(checked_tree(tree), given)
    if executor is not None:
        check_executor(executor)
    target = Target.of(encoded, tree, fixed)
    plan.check(target, thread_count(threads))
    check_size(encoded)
    with contextlib.ExitStack() as stack:
        store = None
        if run_directory is not None:
            fingerprint: dict[str, object] = {
                "sequences": sequences_digest(encoded),
                "tree": tree and tree.to_newick(),
                "model": fixed and json.loads(model_to_json(fixed)),
                **{name: getattr(plan, name) for name in ("chains", "thin", "warmup")},
                "seed": None if seed is None else plan.seed,
            }
            path = stack.enter_context(run_folder(run_directory))
            store = Store(path, fingerprint, lambda: {"seed": plan.seed}, "sweeps")
            plan = replace(plan, seed=store.manifest["seed"])
        check_family(encoded, threads)
        runner = stack.enter_context(running(threads, progress, plan.sweeps, "sweep"))
        draws = run_chains(
            target,
            plan,
            lambda: _first_alignment(target.leaves, runner.unreported()),
            runner,
            executor,
            store,
        )
    names = given.names()
    splits = [inner_splits(each, names) if tree is None else [] for each in draws.trees]
    diagnostics = diagnosed(draws.traces, draws.chains, splits)
    if not diagnostics.converged:
        warn(diagnostics.advice, ConvergenceWarning)
    about = tuple(names), tuple(encoded.plain.texts), encoded.alphabet.name, tree is not None, threads
    return FamilySamples(
        draws.trees, FrozenDict(draws.traces), draws.chains, diagnostics, plan.seed, draws.codes, *about
    )
