"""A JSON file makes pandapower import nothing, call nothing and read nothing else."""

import json
import sys
from pathlib import Path

import pytest
from helpers import ROOT

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

SAVED = ROOT / "tests" / "data" / "faults" / "pandapower" / "temp.json"
FOREIGN = {"_module": "leaves_a_mark", "_class": "Thing", "_object": "{}"}


def wrapped(module, name, content, **more):
    return {"_module": module, "_class": name, "_object": content} | more


def table(cell):
    content = json.dumps({"columns": ["object"], "index": [0], "data": [[cell]]})
    return wrapped("pandas.core.frame", "DataFrame", content, orient="split")


def with_entry(entry):
    document = json.loads(SAVED.read_text())
    document["_object"]["extra"] = entry
    return json.dumps(document)


def import_text(hpf, text, code):
    Path("net.json").write_text(text)
    return " ".join(hpf("import", "net.json", "-o", "case.yaml", code=code).stderr.split())


@pytest.fixture
def mark(tmp_path, monkeypatch):
    """A file that appears if the module `leaves_a_mark` is imported."""
    mark = tmp_path / "mark"
    (tmp_path / "leaves_a_mark.py").write_text(f"open({str(mark)!r}, 'w').close()\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield mark
    sys.modules.pop("leaves_a_mark", None)


def test_the_reader_itself_would_import_the_module(mark):
    with pytest.raises(AttributeError):
        pp.from_json_string(with_entry(table(FOREIGN)))
    assert mark.exists()


ESCAPED = table(FOREIGN)
ESCAPED["_object"] = ESCAPED["_object"].replace("_module", "\\u005fmodule")
HIDING_PLACES = {
    "entry": FOREIGN,
    "list": [1, {"deep": [FOREIGN]}],
    "function": wrapped("leaves_a_mark", "function", "anything"),
    "cell": table(FOREIGN),
    "escaped key": ESCAPED,
    "table in a table": table(table(FOREIGN)),
    "text": json.dumps(table(FOREIGN)),
    "array": wrapped("numpy", "array", [FOREIGN]),
    "argument": table(1) | {"dtype": FOREIGN},
    "network": wrapped("pandapower.auxiliary", "pandapowerNet", json.dumps({"bus": FOREIGN})),
    "controller": table(wrapped("pandapower.control.x", "Y", json.dumps({"source": FOREIGN}))),
    "no content": {"_module": "leaves_a_mark", "_class": "Thing"},
}


@pytest.mark.parametrize("place", HIDING_PLACES)
def test_a_foreign_module_is_refused_unimported(hpf, mark, place):
    errors = import_text(hpf, with_entry(HIDING_PLACES[place]), code=2)
    assert "entry 'extra' names 'leaves_a_mark." in errors
    assert not mark.exists()


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (wrapped("builtins", "open", "written", mode="w"), "names 'builtins.open'"),
        (wrapped("numpy", "save", "written", arr=[1]), "names 'numpy.save'"),
        (wrapped("pandas", "read_csv", "net.json"), "names 'pandas.read_csv'"),
        (wrapped("pandapower.file_io", "from_json", "net.json"), "names 'pandapower.file_io."),
        (table(1) | {"engine": "pyarrow"}, "has the key 'engine'"),
    ],
)
def test_functions_of_known_modules_and_further_arguments_are_refused(hpf, entry, message):
    assert message in import_text(hpf, with_entry(entry), code=2)
    assert not list(Path().glob("written*"))


def test_a_table_cannot_be_the_path_of_another_file(hpf, tmp_path):
    other = tmp_path / "other.json"
    other.write_text(table(1)["_object"])
    entry = table(1) | {"_object": str(other)}
    assert "whose content is no JSON" in import_text(hpf, with_entry(entry), code=2)


def test_controllers_are_cut_out_unread(hpf, monkeypatch):
    net = pp.from_json(str(SAVED))
    pp.control.DiscreteTapControl(net, 0, 0.99, 1.01)
    text = pp.to_json(net)
    monkeypatch.delattr("pandapower.control.controller.trafo.DiscreteTapControl.DiscreteTapControl")
    assert "controllers, left out" in import_text(hpf, text, code=0)


@pytest.mark.parametrize("text", ["", "{", '{"a": 1}', "[1, 2]", "[" * 10**5], ids=len)
def test_other_json_is_refused(hpf, text):
    assert "pandapower" in import_text(hpf, text, code=2)
