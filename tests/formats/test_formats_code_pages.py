"""Legacy encodings: Windows-1252 is read, and the others are refused by name."""

import json

import pytest
from formats_sample import parse, refusal


def named(name, encoding):
    instance = {"id": name, "jobs": [], "resources": []}
    return json.dumps(instance, ensure_ascii=False).encode(encoding)


@pytest.mark.parametrize(
    ("name", "encoding", "expected"),
    [
        *(
            (name, "cp932", "Shift-JIS")
            for name in ("工場", "電力", "炉", "ポンプ 1", "表示", "充電器A", "ｵｰﾌﾞﾝ")
        ),
        ("電気オーブン", "euc_jp", "EUC-JP"),
        ("電気オーブン", "iso2022_jp", "ISO-2022"),
        ("充电站", "gbk", "GBK"),
        ("烤箱電力", "big5", "Big5"),
        ("전기 오븐", "euc_kr", "EUC-KR"),
        ("Печь 2", "cp1251", "Windows-1251"),
        ("Двигатель", "koi8_r", "KOI8"),
        ("Φούρνος", "cp1253", "non-Latin alphabet"),
        ("Kühlhaus", "cp850", "DOS code page"),
    ],
)
def test_another_encoding_is_refused_by_name(name, encoding, expected):
    (problem,) = refusal(named(name, encoding)).problems
    assert expected in problem
    assert problem.endswith("save it as UTF-8")


@pytest.mark.parametrize(
    "name",
    [
        "Größe",
        "Baker\u2019s oven",
        "l\u2019été",
        "“Oven” \u2013 5 €",
        "„Öfen“",
        "«\xa0Étuves\xa0»",
        "Estação nº 2",
        "Jäähdytys",
        "Þórður",
        "Œuvre…",
        "20 °C, 3 m³/h ±½",
        "Škoda™",
    ],
)
def test_western_text_is_read_as_windows_1252(name):
    assert parse(named(name, "cp1252")).id == name
