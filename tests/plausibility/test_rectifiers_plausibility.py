"""Typical mistakes in a rectifier's data are named, and sound ones are left alone."""

import pytest
from helpers import bundled, case_of, on_one_source

from hpfcli.plausibility.review import review_case


def findings(data):
    return review_case(case_of(data)).findings


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"c_dc_uf": 0.0047}, "in F or mF?"),
        ({"c_dc_uf": 4.7}, "in F or mF?"),
        ({"l_ac_mh": 0.0003}, "in H?"),
        ({"l_dc_mh": 0.0008}, "in H?"),
        ({"l_ac_mh": 300}, "in uH"),
        ({"l_dc_mh": 800}, "in uH"),
        ({"r_ac_ohm": 5}, "in milliohms"),
        ({"ac_choke_percent": 0.03}, "per unit"),
        ({"pulses": 12, "transformer_percent": 0.05}, "per unit"),
        ({"rated_kw": 5}, "on a rating of 5 kW"),
        ({"p_kw": 5, "phases": "a", "neutral": "n"}, "nothing brings a neutral"),
        ({"p_kw": 5, "phases": "an"}, "nothing brings a neutral"),
    ],
    ids=str,
)
def test_mistake_is_named_once(keys, words):
    (finding,) = findings(on_one_source({"p_kw": 50} | keys))
    assert "rectifier 'R'" in finding and words in finding


@pytest.mark.parametrize(
    "unit",
    [
        {"p_kw": 7.5, "c_dc_uf": 20},
        {"p_kw": 1, "l_ac_mh": 0.3, "l_dc_mh": 0, "c_dc_uf": 4700},
        {"p_kw": 0.06, "phases": "a", "l_ac_mh": 0.05, "r_ac_ohm": 5, "c_dc_uf": 68, "count": 90},
        {"p_kw": 1000, "l_ac_mh": 0.008},
        {"p_kw": 60, "rated_kw": 50, "dc_choke_percent": 20},
    ],
    ids=str,
)
def test_sound_data_are_left_alone(unit):
    assert not findings(on_one_source(unit, z_ohm=0.005))


def test_one_phase_needs_a_return_path():
    data = bundled("plant")
    supply = {"name": "R", "node": "MV", "p_kw": 5}
    data["sources"][0]["neutral"] = "floating"
    assert not findings(data | {"rectifiers": [supply | {"phases": "ab"}]})
    (finding,) = findings(data | {"rectifiers": [supply | {"phases": "a"}]})
    assert "rectifier 'R'" in finding and "gives that no path" in finding
