import pytest

from tfsep import TfsepError, training
from tfsep.training.user_settings import parse_assignment, read_file

CLEAN = "# Für Élise\nepochs: 10\nlearning_rate: 0.002\nnetwork:\n  sources: [vocals, other]\n"
EXPECTED = {"epochs": 10, "learning_rate": 0.002, "network": {"sources": ["vocals", "other"]}}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.yaml", CLEAN.encode("utf-8-sig")),
        ("a.yaml", CLEAN.replace("\n", "\r\n\r\n").encode("utf-16")),
        ("a.yaml", CLEAN.encode("cp1252")),
        ("a.yaml", CLEAN.replace(" ", "\xa0").encode()),
        ("a.yaml", CLEAN.upper().replace("  ", "\t").encode()),
        ("a.yaml", CLEAN.replace("0.002", "0,002").replace("10", "010").encode()),
        ("a.yml", b"Epochs: 10\nlearning-rate: 2e-3\nnetwork.sources: vocals; other"),
        ("a.TOML", b'epochs = 10\nlearning_rate = 2e-3\n[network]\nsources = ["vocals", "other"]'),
        ("a.json", b'{"epochs":10,"learning_rate":2e-3,"network":{"sources":["vocals","other"]}}'),
    ],
)
def test_a_file_as_people_save_it(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert read_file(tmp_path / name) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "seed: 1\nepochs: 1,000",
            r"a.yaml: line 2: epochs: '1,000' could be a fraction or thousands",
        ),
        ("epochs: 1\nEpochs: 2", r"a.yaml, line 2: epochs is set twice"),
        ("epochs: [1\nseed: 2", r"a.yaml, line 2"),
        ("just words", "expected settings"),
        ("version: 2", "Upgrade"),
    ],
)
def test_an_unclear_file_names_the_line(tmp_path, content, message):
    (tmp_path / "a.yaml").write_text(content)
    with pytest.raises(TfsepError, match=message):
        read_file(tmp_path / "a.yaml")


@pytest.mark.parametrize("value", ["[1, 2, 4]", "1,2,4", "1;2;4"])
def test_a_list_on_the_command_line(value):
    assert parse_assignment(f"network.dilations={value}") == {"network": {"dilations": [1, 2, 4]}}


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("learning_rte=1", 'Did you mean "learning_rate"'),
        ("network.feature=1", 'In network band-split: .* Did you mean "features"'),
        ("augmentation.remix=2", "Invalid remix 2"),
        ("network=3", "group of settings"),
        ("network.name=demucs", "Unknown network"),
        ("epochs=many", "Invalid epochs 'many'"),
        ("epochs", "KEY=VALUE"),
    ],
)
def test_a_wrong_setting_is_named(assignment, message):
    with pytest.raises(TfsepError, match=message):
        training.configure("band-split", **parse_assignment(assignment))


def test_a_list_of_one_needs_no_brackets():
    config = training.configure(
        "adversarial", **parse_assignment("objective.critics=Accompaniment")
    )
    assert config.objective["critics"] == ["accompaniment"]
