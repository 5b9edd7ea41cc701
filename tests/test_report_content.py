"""What a client reads in the report: the summary, the violations and the single-line diagram."""

import csv
import re
from collections import Counter
from html import unescape

import pytest
from helpers import CASES, ROOT, case_of, random_grid, source, write_case
from hypothesis import given
from hypothesis import strategies as st

import hpfcli
from benchmarks.grids import generate
from hpfcli.report.diagram.figure import diagram_sheets
from hpfcli.report.diagram.shading import COLOURS, Shading
from hpfcli.report.diagram.tree import bus_trees
from hpfcli.studies.worst_case import worst_case


def sections(path):
    parts = re.findall(r'<section id="(.*?)">(.*?)</section>', path.read_text("utf-8"), re.DOTALL)
    return dict(parts)


def table(html, caption):
    body = html.partition(f"<caption>{caption}")[2].partition("</table>")[0]
    rows = re.findall("<tr.*?</tr>", body.partition("<tbody>")[2])
    return [[unescape(cell) for cell in re.findall("<td.*?>(.*?)</td>", row)] for row in rows]


def test_every_kind_of_violation_shows(hpf, tmp_path):
    for command in ("limits", "report"):
        hpf(command, CASES / "cigre-lv.yaml", "--standard", "en50160", "--out", "o", code=1)
    with (tmp_path / "o/limits.csv").open() as file:
        broken = [row for row in csv.DictReader(file) if row["passed"] == "false"]
    page = sections(tmp_path / "o/report.html")
    rows = table(page["harmonic-limits"], "Margins")
    shown = {row[2]: int(row[-1].partition(" at ")[2] or 1) for row in rows if row[-1] != "ok"}
    assert shown == Counter(row["h"].upper() for row in broken) and len(shown) > 1
    nodes = [row[0] for row in table(page["harmonic-limits"], "Where limits are broken")]
    assert set(nodes) == {row["element"] for row in broken}


def test_the_summary_names_the_project_and_empty_sections_are_left_out(hpf, tmp_path):
    project = {"name": "A & B", "client": "<Client>", "author": "=Author", "date": "2026-01-15"}
    data = {
        "project": project | {"scope": "Only the fifth."},
        "standard": "en50160",
        "spectra": {"s": [{"h": 5, "percent": 3, "angle_deg": 0}]},
        "sources": [source(spectrum="s")],
        "loads": [{"name": "L", "node": "A", "p_kw": 1}],
        "scenarios": {"dirty": {"spectra.s[h=5].percent": 7}},
    }
    hpf("report", write_case(tmp_path / "c.yaml", data), "--out", "o", code=1)
    heading = (tmp_path / "o/report.html").read_text("utf-8").partition("</header>")[0]
    assert all(text in unescape(heading) for text in project.values()) and "<Client>" not in heading
    page = sections(tmp_path / "o/report.html")
    assert "Only the fifth." in page["summary"]
    assert [row[0] for row in table(page["summary"], "Scenarios")] == ["as written", "dirty"]
    assert table(page["summary"], "What binds")[0][:3] == ["voltage, order 5", "A", "dirty"]
    assert not {"appendix-numerical-checks", "resonances", "equipment"} & page.keys()


@pytest.mark.parametrize(("percent", "colour"), [(2.9, 0), (4.5, 1), (5.9, 2), (6.1, 3)])
def test_a_busbar_has_the_colour_of_its_share_of_the_limit(percent, colour):
    data = {"standard": "en50160", "spectra": {"s": [{"h": 5, "percent": percent}]}}
    case = hpfcli.load_case(data | {"sources": [source(spectrum="s")]})
    worst = worst_case(case, case.standard)
    assert Shading.of(worst.results, worst.compliance).colour("A") == COLOURS[colour]


def test_the_diagram_has_a_symbol_for_each_piece_of_equipment():
    [root] = bus_trees(hpfcli.load_case(ROOT / "examples/industrial-site.yaml"))
    drawn = {
        bus.name: sorted(item.symbol for item in (bus.feed, *bus.items)) for bus in root.walk()
    }
    assert drawn == {
        "MV": ["source"],
        "busbar": ["capacitor bank", "load", "motor", "transformer"],
        "hall": ["line", "rectifier", "rectifier"],
    }


def assert_nothing_overlaps(sheet):
    places = [
        (each.row, column) for each in sheet.buses for column in range(each.first, each.last + 1)
    ]
    places += [(each.row + 1, column) for each in sheet.buses for column in each.columns]
    assert sheet.fits and len(places) == len(set(places))


@given(st.integers(0, 10_000))
def test_the_sheets_hold_each_node_once(seed):
    data = random_grid(seed, most_nodes=60)
    sheets = diagram_sheets(case_of(data), Shading({}, False))
    drawn = [each.bus.name for sheet in sheets for each in sheet.buses]
    nodes = {line[end] for line in data["lines"] for end in ("from", "to")}
    assert sorted(drawn) == sorted(nodes)
    for sheet in sheets:
        assert_nothing_overlaps(sheet)


def test_a_large_grid_is_cut_down_to_its_worst_nodes():
    [sheet] = diagram_sheets(case_of(generate(15)), Shading({"N177": 9.0, "N5": 1.0}, False))
    assert not sheet.is_whole and "N177" in [each.bus.name for each in sheet.buses]
    assert_nothing_overlaps(sheet)
