import io
import json
from pathlib import Path

import pytest

import tkfrs
from support import ROOT
from tkfrs import TKF91, TKF92, Flanks, FragmentClass, InputError, load_model, read_paml, save_model
from tkfrs._models.substitution import exchangeabilities

FREQS = (0.1, 0.2, 0.3, 0.4)
RATES = [1 + index / 7 for index in range(190)]
TRIANGLE = "".join(
    " ".join(map(repr, RATES[row * (row - 1) // 2 : row * (row + 1) // 2])) + "\n" for row in range(1, 20)
)
PAML = TRIANGLE + "\n" + "0.04 0.06 " * 10 + "\n\nA R N D: notes, 1 2 3\n"
CLASSES = [FragmentClass(1 / 3, 0.2, 0.5), FragmentClass(0.667, 0.9, 2)]

#: The files of these names are as version 1 of the format wrote them. Never write them again.
VERSION_1 = {
    "tkf91_jc69": TKF91(0.1, 0.2),
    "tkf91_f81": TKF91.from_f81(0.03, 0.031, 0.4, FREQS),
    "tkf91_k80_flanks": TKF91(1e-300, 1 / 3, 0, tkfrs.K80(2.5), flanks=Flanks(0.25, 0.99)),
    "tkf92_hky85": TKF92(0.1, 0.2, 0.7, tkfrs.HKY85(3, FREQS, gamma_shape=0.5), extension=0.0),
    "tkf92_gtr_classes": TKF92(
        0.1, 0.2, 0.7, tkfrs.GTR(RATES[:6], (0.333, 0.333, 0.333, 0)), classes=CLASSES
    ),
    "tkf92_lg": TKF92(0.1, 0.2, 0.7, tkfrs.LG(gamma_shape=1.5), extension=0.4),
    "tkf91_protein_matrix": TKF91(0.1, 0.2, 0.7, read_paml(io.StringIO(PAML))),
    "bishop_thompson": tkfrs.BishopThompson(0.08661, 0.59873),
}
OTHERS = [TKF91(0.1, 0.2, 1, each) for each in (tkfrs.WAG(), tkfrs.JTT([0.0501] * 20), tkfrs.Dayhoff())]


@pytest.mark.parametrize("model", [*VERSION_1.values(), *OTHERS])
def test_round_trip_is_exact(tmp_path, model):
    save_model(model, tmp_path / "model.json")
    assert load_model(tmp_path / "model.json") == model


@pytest.mark.parametrize("name", VERSION_1)
def test_version_1_files_are_still_read(name):
    assert load_model(ROOT / "tests" / "released" / "model_files" / f"{name}.json") == VERSION_1[name]


def document(version=1, **changes):
    model = {"name": "TKF91", "insertion_rate": 0.1, "deletion_rate": 0.2} | changes
    return json.dumps({"format": "tkfrs-model", "version": version, "model": model})


def test_defaults_may_be_left_out():
    assert load_model(io.StringIO(document(1.0, substitution={"name": "LG"}))) == TKF91(
        0.1, 0.2, 1, tkfrs.LG()
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document(version=2, novelty=1), "version 2.*upgrade"),
        (document(extension=0.5), "unknown key 'extension'"),
        (document(name="TKF93"), "one of 'TKF91'"),
        (document(substitution={"name": "K80"}), "lacks the key 'kappa'"),
        (document(substitution="LG"), "must be a JSON object"),
        (document(insertion_rate=float("nan")), "insertion_rate"),
        (document(insertion_rate=0.3), "below deletion_rate"),
        (document().replace('"name"', '"deletion_rate": 1, "name"'), "given twice"),
        (document()[:-5], "JSON is not valid"),
        pytest.param("[" * 100_000, "JSON is not valid", id="deep"),
        ("{}", "not a model file"),
    ],
)
def test_bad_model_files(tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.json: .*{message}"):
        load_model(tmp_path / "bad.json")


def test_saving_something_else_leaves_no_file(tmp_path):
    with pytest.raises(InputError, match="model must be"):
        save_model(tkfrs.LG(), tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("text", [PAML, "2008 matrix\n# 1 2\n" + PAML, PAML.replace("\n", " // row\r")])
def test_paml(text):
    matrix = read_paml(io.StringIO(text))
    assert (matrix.rates, matrix.freqs) == (tuple(RATES), (0.04, 0.06) * 10)
    changed = read_paml(io.StringIO(text), [0.05] * 20, gamma_shape=2)
    assert (changed.rates, changed.freqs, changed.gamma_shape) == (tuple(RATES), (0.05,) * 20, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRIANGLE, "has 190 numbers"),
        (PAML.replace(".", ","), "line 1: '1,0' is not a number"),
        (PAML.replace("2.0", "nan"), "line 4: 'nan'"),
        (PAML.replace(" 2.0", " -2"), "rates must be at least 0"),
        (PAML.replace("0.04", "4"), "must sum to 1"),
        ("20\n" + PAML, "not a lower triangle"),
        ("\n".join(TRIANGLE.splitlines()[::-1]) + "\n" + "0.05 " * 20, "not a lower triangle"),
    ],
    ids=range(7),
)
def test_bad_paml(text, message):
    with pytest.raises(InputError, match=message):
        read_paml(io.StringIO(text))


def test_the_files_of_paml_itself():
    folder = Path("/usr/lib/paml/data/dat")
    if not folder.exists():
        pytest.skip("Debian's paml package is not installed")
    for name, published in [("lg", tkfrs.LG()), ("wag", tkfrs.WAG()), ("jones", tkfrs.JTT())]:
        matrix = read_paml(folder / f"{name}.dat")
        assert matrix.rates == pytest.approx(exchangeabilities(published))
        assert matrix.freqs == pytest.approx(published.freqs)
    for path in folder.glob("*.dat"):
        if path.stem.startswith(("g", "miyata")):  # distances between amino acids, not rates
            with pytest.raises(InputError, match="only 190"):
                read_paml(path)
        else:
            assert sum(read_paml(path).freqs) == pytest.approx(1)


@pytest.mark.parametrize("name", ["", "results/", "a\0"])
def test_a_name_that_is_not_a_file_s_is_refused(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="not the name of a file"):
        save_model(TKF91(1, 2), name)
    assert not list(tmp_path.iterdir())
