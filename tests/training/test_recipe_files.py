import shutil

import pytest

from tests import fresh
from tests.training import runs
from tfsep import TfsepError, training
from tfsep.core import recipe_index
from tfsep.training import configure, train, user_settings

MINE = """\
version: 1
summary: Four stems, for Élise; narrow
based_on: band-split
settings:
  network:
    sources: [vocals, drums, bass, other]
    features: 48
  epochs: 5
sizes:
  long:
    epochs: 50
"""


def written(folder, text, name="Mine, 2.yaml"):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(text, "utf-8")
    return folder / name


def settings_of(config):
    return config.model_dump(exclude={"recipe"})


def test_listing_recipes_needs_no_tensorflow():
    code = "import sys, tfsep.cli; tfsep.cli.main(['recipes']);"
    done = fresh.python("-c", code + "print({'tensorflow', 'keras'} & set(sys.modules))")
    assert done.stdout.count("wave-u-net-m7") == 1 and done.stdout.endswith("set()\n"), done


def test_a_file_wins_over_every_size_of_its_base_and_yields_to_changes(tmp_path):
    mine = written(tmp_path, MINE)
    network = {"sources": ["vocals", "drums", "bass", "other"], "features": 48}
    for size in ("small", "paper"):
        expected = configure("band-split", size, network=network, epochs=5)
        assert settings_of(configure(mine, size)) == settings_of(expected)
    assert (configure(mine, "long").epochs, configure(mine, "long").batch_size) == (50, 8)
    assert configure(str(mine), epochs=2).epochs == 2


def test_a_base_is_found_beside_its_file_and_another_network_starts_afresh(tmp_path):
    written(tmp_path / "Shared", MINE)
    other = "based_on: Shared/Mine, 2.yaml\nnetwork.name: wave-u-net\naugment: false"
    config = configure(written(tmp_path, other))
    assert (config.epochs, config.augmentation.remix) == (5, 0)
    assert config.network == configure("wave-u-net-m1").network


@pytest.mark.parametrize("recipe", training.recipes())
def test_a_copy_of_one_of_ours_means_the_same(recipe, tmp_path):
    copy = shutil.copy(recipe_index.FOLDER / f"{recipe}.yaml", tmp_path)
    changes = {"network": {"kind": "piano-roll"}} if recipe in ("seq-u-net", "tcn") else {}
    for size in ("small", "paper"):
        ours, theirs = (configure(each, size, **changes) for each in (recipe, copy))
        assert settings_of(ours) == settings_of(theirs)


def test_printed_settings_are_a_recipe(tmp_path, cli):
    printed = written(tmp_path, cli("recipes", "adversarial", "--size", "paper").out)
    assert settings_of(configure(printed)) == settings_of(configure("adversarial", "paper"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version: 2\nbased_on: unet", "Upgrade"),
        ("base_on: unet", 'Unknown key "base_on". Did you mean "based_on"'),
        ("based_on: unnet", 'Did you mean "unet"'),
        ("based_on: gone.yaml", "gone.yaml: there is no such recipe file"),
        ("based_on: a.yaml", "based on itself"),
        ("based_on: [unet, tcn]", "based_on takes one line"),
        ("based_on: unet\nsettings: 3", "Invalid settings 3"),
        ("based_on: unet\nsizes: {small: {network: 3}}", "network is a group of settings"),
        ("based_on: unet\nepoch: 3", 'Did you mean "epochs"'),
        ("based_on: unet\nobjective.name: yours", '"yours".*--import'),
        ("based_on: task\ntasks: {key: here}", "names no data"),
        ("based_on: unet\nepochs: [1", "line 2"),
        ("network.name: band-split\nobjective.name: supervised", "Set epochs, steps_per_epoch"),
        ("", "Set objective.name"),
    ],
)
def test_a_bad_recipe_is_named_with_its_fault(text, message, tmp_path):
    with pytest.raises(TfsepError, match=rf"a\.yaml.*{message}"):
        train(written(tmp_path, text, "a.yaml"), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_run_of_a_file_resumes_when_the_file_is_renamed_but_not_when_it_differs(
    songs, tmp_path, cli
):
    text = user_settings.to_text({"based_on": "band-split", "settings": runs.SETTINGS})
    flags = ("-o", tmp_path / "run", "--data", songs)
    assert cli("train", written(tmp_path, text), *flags).status == 0
    assert "Finished" in cli("train", written(tmp_path, text, "new.yml"), *flags).err
    edited = written(tmp_path, text + "seed: 3\n")
    assert "seed was 0, not 3" in cli("train", edited, *flags).err
