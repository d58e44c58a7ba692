import json

import keras
import numpy as np
import pytest

from tests import tiny
from tfsep import TfsepError, models
from tfsep.core import model_files
from tfsep.models.network import Network
from tfsep.models.registry import NETWORKS, Registry


@pytest.fixture(autouse=True)
def _forget_names(monkeypatch):
    monkeypatch.setattr(NETWORKS, "_makers", dict(NETWORKS._makers))


def define():
    @models.register("scaled")
    class Scaled(models.SeparatorModel):
        context, stride = 0, 1

        def __init__(self, gain, /, taps=(1, 2), rate: "float" = 0.5, act=np.abs, **kwargs):
            shift = kwargs.pop("shift", 0)
            super().__init__(channels=1, **kwargs)
            self.factor = gain * len((0, *taps)) * rate + shift

        def build(self, input_shape):
            super().build(input_shape)
            self.scale = self.add_weight(input_shape[-1:], "random_normal")

        def call(self, mixture):
            return dict.fromkeys(self.sources, mixture * self.scale * self.factor)

    return Scaled


def test_positional_inherited_and_unnamed_arguments_are_stored(tmp_path):
    network = define()(np.float32(3), (1, 2, 3), sample_rate=16000, shift=1)
    models.check(network)
    models.save(network, tmp_path)
    stored = json.loads((tmp_path / "model.json").read_text())["settings"]
    assert stored == {"gain": 3, "taps": [1, 2, 3], "rate": 0.5, "sample_rate": 16000, "shift": 1}
    loaded = models.load(tmp_path)
    assert (loaded.factor, loaded.sample_rate) == (7, 16000)
    assert model_files.separates(tmp_path)


def test_a_subclass_of_ours_may_set_what_it_inherits(tmp_path):
    @models.register("narrow")
    class Narrow(models.BandSplit):
        def __init__(self, width, **kwargs):
            super().__init__(**{**tiny.NETWORKS["band-split"], "features": width}, **kwargs)

    settings = NETWORKS.complete("narrow", {"width": 4, "channels": "1"})
    assert settings == {"width": 4, "channels": 1}
    (network := NETWORKS.create("narrow", settings)).build()
    models.save(network, tmp_path)
    assert models.load(tmp_path).contract == network.contract


def test_settings_from_the_command_line_are_checked_and_completed():
    define()
    settings = NETWORKS.complete("scaled", {"gain": 2, "taps": 4, "rate": "1e-3"})
    assert settings == {"gain": 2, "taps": [4], "rate": 0.001}
    with pytest.raises(TfsepError, match='In network scaled: The setting "gain" has no default'):
        NETWORKS.complete("scaled", {})
    with pytest.raises(TfsepError, match="Invalid rate 'fast'"):
        NETWORKS.complete("scaled", {"gain": 1, "rate": "fast"})
    with pytest.raises(TfsepError, match=r'Unknown setting "tapz". Did you mean "taps"'):
        NETWORKS.create("scaled", {"gain": 1, "tapz": 1})
    with pytest.raises(TfsepError, match=r"multiple values .* 'channels'"):
        NETWORKS.create("scaled", {"gain": 1, "channels": 2})


def test_running_a_cell_again_replaces_the_class_and_keeps_its_instances(tmp_path, caplog):
    (earlier := define()(1)).build()
    again = define()
    models.save(earlier, tmp_path)
    assert type(models.load(tmp_path)) is again
    assert not caplog.text


def test_code_that_now_gives_another_rate_is_refused(tmp_path):
    def define_at(rate):
        return models.register("wrapped")(
            lambda: models.Waveform(keras.layers.Dense(4), sample_rate=rate, context=0, stride=1)
        )

    models.save(network := define_at(8000)(), tmp_path)
    assert type(network).from_config(network.get_config()).sample_rate == 8000
    define_at(16000)
    with pytest.raises(TfsepError, match=r"saved with .*8000.* now gives .*16000"):
        models.load(tmp_path)


@pytest.mark.parametrize(
    ("register", "message"),
    [
        (lambda: models.register("band-split")(lambda: None), "tfsep's own"),
        (lambda: models.register(define), r'as in @tfsep.models.register\("mine"\)'),
        (lambda: models.register("x")(keras.Sequential), "takes a subclass"),
        (lambda: models.register("x")(lambda: keras.Sequential())(), "Masking and Waveform"),
        (lambda: Registry("network", Network, "register").name_of(tiny.network()), "no name"),
    ],
)
def test_a_misuse_is_named(register, message):
    with pytest.raises(TfsepError, match=message):
        register()
