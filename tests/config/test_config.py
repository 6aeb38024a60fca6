import pytest

from stagewise.cli.main import main
from stagewise.config.resolve import parse_setting, read_config, resolve_config
from stagewise.config.schema import config_schema, key_reference, schema_keys
from stagewise.locations import EXAMPLE, WORKFLOW
from stagewise.messages import InputError
from stagewise.methods import METHOD_NAMES, get_method
from stagewise.pipeline.plan import workflow_config


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"treshold": {}}, 'unknown key "treshold". The closest is "threshold"'),
        ({"threshold": {"fdrr": 0.1}}, 'The closest is "threshold.fdr"'),
        ({"fdr": 0.1}, 'The closest is "threshold.fdr"'),
        ({"zcut": {"prior": {"spke": 1}}}, 'The closest is "zcut.prior.spike"'),
        ({"zcut": {"engine": "gibs"}}, 'The closest is "gibbs"'),
        ({"zcut": {"clusters": "many"}}, "zcut.clusters"),
        ({"zcut_published": {"trend": True}}, 'unknown key "zcut_published.trend"'),
        ({"methods": ["zcutt"]}, 'The closest is "zcut"'),
        ({"threshold": {"fdr": 5}}, "threshold.fdr: 5 is greater"),
        ({"threshold": {"fdr": "nan"}}, "must be a number"),
        ({"threshold": 3}, "must be a block of keys"),
    ],
)
def test_mistakes_are_explained(given, expected):
    with pytest.raises(InputError) as raised:
        resolve_config(given)
    assert expected in str(raised.value)


def test_mistakes_are_reported_together():
    with pytest.raises(InputError) as raised:
        resolve_config({"sead": 1, "threshold": {"fdr": 2}, "methods": ["limma"]})
    assert len(raised.value.problems) == 3


def test_yaml_does_not_rewrite_levels(tmp_path):
    text = "design: {baseline: 01, levels: [01, 1.10, no, 2024-01-02]}\nthreshold: {fdr: 1e-2}\n"
    (tmp_path / "c.yaml").write_text(text + "input: {matrix: m.tsv}\nzcut: {trend: yes}")
    config = resolve_config(read_config(tmp_path / "c.yaml"))
    assert config["design"]["levels"] == ["01", "1.10", "no", "2024-01-02"]
    assert (config["design"]["baseline"], config["threshold"]["fdr"]) == ("01", 0.01)
    assert (config["input"]["matrix"], config["zcut"]["trend"]) == (str(tmp_path / "m.tsv"), True)


@pytest.mark.parametrize(
    ("text", "cause"), [("seed: 1\nseed: 2", "line 2.*twice"), ("a: [", "YAML"), ("- 1", "block")]
)
def test_a_broken_config_file(tmp_path, text, cause):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_config(tmp_path / "c.yaml")


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("design.baseline=010", "010"),
        ("design.baseline={a: b}", "{a: b}"),
        ("design.levels=1,2", ["1", "2"]),
        ("design.levels=[a b, 02]", ["a b", "02"]),
        ("zcut.percentiles=50,90.5", [50, 90.5]),
        ("design.subset={treated: no, dose: 1.10}", {"treated": "no", "dose": "1.10"}),
        ("zcut.clusters=12", 12),
        ("zcut.trend=true", True),
    ],
)
def test_set(setting, value):
    block, key = setting.split("=")[0].split(".")
    assert resolve_config(parse_setting(setting))[block][key] == value


def test_the_example_never_leaks_into_another_analysis():
    assert workflow_config({"seed": 3})["input"]["matrix"] == str(EXAMPLE / "matrix.tsv.xz")
    own = workflow_config({"input": {"matrix": "mine.tsv"}})
    assert (own["input"]["features"], own["design"]["baseline"]) == (None, None)


def test_init_writes_the_defaults_and_keeps_an_existing_config(tmp_path):
    assert main(["init", str(tmp_path)]) == 0
    assert resolve_config(read_config(tmp_path / "config.yaml")) == resolve_config({})
    (tmp_path / "config.yaml").write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert (tmp_path / "config.yaml").read_text() == "mine"


def test_every_method_has_a_block_and_every_key_a_description():
    defaults = resolve_config({})
    assert resolve_config(defaults) == defaults
    for name in METHOD_NAMES:
        assert get_method(name).describe(defaults[name])
    assert [
        key for key, schema in schema_keys(config_schema()) if "description" not in schema
    ] == []


def test_the_manual_lists_every_key():
    assert key_reference() in (WORKFLOW / "docs/reference/settings.md").read_text(), (
        "run `make docs`"
    )
