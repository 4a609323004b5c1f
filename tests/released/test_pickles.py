"""Pickles: those that 241ab2c wrote, and those of today."""

import copy
import gzip
import json
import pickle
import pickletools
import typing
from functools import cache

import numpy as np
import pytest

import tkfrs
from pipeline_support import python
from released.examples import EXAMPLES, MODELS, assert_holds, attributes, uses
from support import ROOT

OLD = ROOT / "tests" / "released" / "pickles"


def sampled():
    with pytest.warns(tkfrs.ConvergenceWarning):
        samples = tkfrs.sample_family(
            ["GATTACAGATTACA", "GATCACAGATTACA", "GATTCAGATTACA"], samples=8, seed=1
        )
    return [samples, samples.diagnostics, *samples.ancestors]


#: Objects of the classes that came after 241ab2c, as in `EXAMPLES`.
NEW_EXAMPLES = {
    "warnings": lambda: [tkfrs.InputWarning("doubtful input"), tkfrs.ConvergenceWarning("too short")],
    "FamilySamples": sampled,
    "Homologs": lambda: [hits := tkfrs.find_homologs(*[ROOT / "examples" / "trna_asp.fasta"] * 2), hits[1]],
    "Family": lambda: [tkfrs.align_family(tkfrs.read_sequences(ROOT / "examples" / "dna_family.fasta"))],
}
ALL_EXAMPLES = EXAMPLES | NEW_EXAMPLES


def stored(name):
    return gzip.decompress((OLD / f"{name}.gz").read_bytes())


@cache
def examples(name):
    return ALL_EXAMPLES[name]()


@pytest.mark.parametrize("name", EXAMPLES)
def test_pickles_of_241ab2c_have_their_attributes_and_methods(name):
    observed = json.loads(stored(f"{name}.json"))
    early, late = (pickle.loads(stored(f"{name}.{protocol}.pickle")) for protocol in (1, 5))
    for objects in (early, late, pickle.loads(pickle.dumps(late))):
        assert_holds(attributes(objects), [each["attributes"] for each in observed], 1e-12, name)
    # These run the optimiser again.
    assert_holds([uses(each) for each in late], [each["uses"] for each in observed], 1e-3, name)


def test_pickles_of_241ab2c_load_before_tkfrs_is_imported():
    code = """
import gzip, pickle, sys
print(*(type(pickle.load(gzip.open(path))[0]).__name__ for path in sys.argv[1:]))
"""
    names = ["TreeFit", "Alignment", "Fit"]
    assert python(code, *(OLD / f"{name}.5.pickle.gz" for name in names)).split() == names


def test_classes_and_calls_pickled_by_241ab2c_are_todays():
    for name, value in pickle.loads(stored("names.pickle")).items():
        assert value == getattr(tkfrs, name)


def test_the_examples_cover_every_public_class():
    covered = {kind for name in ALL_EXAMPLES for each in examples(name) for kind in type(each).__mro__}
    assert {each for name in tkfrs.__all__ if isinstance(each := getattr(tkfrs, name), type)} <= covered


def writable(value):
    values = [getattr(value, name) for name in getattr(value, "__dataclass_fields__", ())]
    return [each for each in values if isinstance(each, np.ndarray) and each.flags.writeable]


@pytest.mark.filterwarnings("ignore:the family is too small")
@pytest.mark.parametrize("name", ALL_EXAMPLES)
def test_a_pickle_names_no_private_module_and_keeps_every_bit(name):
    for each in examples(name):
        text = pickle.dumps(each, 2)
        modules = {arg.split()[0] for op, arg, _ in pickletools.genops(text) if op.name == "GLOBAL"}
        assert {module for module in modules if module.startswith("tkfrs")} == {"tkfrs"}
        wanted = repr(each), json.dumps(attributes(each))
        for twin in (pickle.loads(text), copy.copy(each), copy.deepcopy(each)):
            assert (repr(twin), json.dumps(attributes(twin))) == wanted
            assert not writable(twin)
        if hasattr(each, "sample"):
            assert attributes(pickle.loads(text).sample(3, seed=5)) == attributes(each.sample(3, seed=5))


def test_pickled_models_give_the_same_bits_in_another_process(tmp_path):
    (tmp_path / "models").write_bytes(pickle.dumps(MODELS))
    assert pickle.loads(pickle.dumps(MODELS)) == MODELS
    code = """
import pathlib, pickle, sys, tkfrs
models = pickle.loads(pathlib.Path(sys.argv[1]).read_bytes())
print([tkfrs.log_likelihood("GATTACA", "GTTCACA", each, conditional=True) for each in models])
"""
    wanted = [tkfrs.log_likelihood("GATTACA", "GTTCACA", each, conditional=True) for each in MODELS]
    assert python(code, tmp_path / "models") == str(wanted)


def test_a_state_from_a_later_release_is_refused():
    build, arguments, (version, state) = tkfrs.Flanks(0.1, 0.2).__reduce__()
    with pytest.raises(tkfrs.InputError, match="pickled by a later tkfrs"):
        build(*arguments).__setstate__((version + 1, state))


def test_annotations_resolve_though_classes_claim_another_module():
    assert typing.get_type_hints(tkfrs.TreeFit)["tree"] is tkfrs.Tree
    assert typing.get_type_hints(tkfrs.Recipe)["model"] == tkfrs.Model
    assert typing.get_type_hints(tkfrs.Gap)["kind"] == typing.Literal["insertion", "deletion"]
