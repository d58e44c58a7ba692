"""A user's own objective, and a user's network in ours."""

import keras
import numpy as np
import pytest

import tfsep
from tests.objectives.habits import cases
from tfsep import TfsepError
from tfsep.objectives.registry import OBJECTIVES


@tfsep.objectives.register("quiet-vocals")
class QuietVocals(tfsep.objectives.SeparationObjective):
    """The example in the manual."""

    def __init__(self, separator, leak_weight=0.1, **kwargs):
        super().__init__(separator, **kwargs)
        self.leak_weight = leak_weight

    def train_step(self, data):
        def losses():
            _, stems, estimates = self.separated(data, training=True)
            error = keras.ops.mean(abs(stems["vocals"] - estimates["vocals"]))
            # What the network takes for a voice in the accompaniment alone.
            leak = keras.ops.mean(abs(self(stems["accompaniment"], training=True)["vocals"]))
            return {"loss": error + self.leak_weight * leak, "error": error, "leak": leak}

        return self.report(self.minimise("separator", losses))


@tfsep.objectives.register("with-gain")
class WithGain(tfsep.objectives.UnpairedObjective):
    needs = tfsep.objectives.BatchSpec(508, mixtures=1)

    def __init__(self, net, *, listed=True):
        super().__init__(net)
        self.listed, self.gain = listed, self.add_weight((), "ones", name="gain")

    @property
    def parts(self):
        return super().parts | ({"gain": [self.gain]} if self.listed else {})

    def train_step(self, data):
        vocals = self(self.draw(data, "mixtures"))["vocals"]
        logs = self.minimise("gain", lambda: {"a/b c": self.gain + 0 * vocals[0, 0, 0]}, "a/b c")
        return self.report(logs)


def test_it_logs_any_names_and_its_checkpoint_trains_on(tmp_path):
    model = OBJECTIVES.create("quiet-vocals", {"leak_weight": 2.0}, cases.Separator(probed=True))
    model.compile(jit_compile=False)
    saver = keras.callbacks.ModelCheckpoint(tmp_path / "m.keras", "val_sdr", save_best_only=True)
    logs = cases.fit(model, validation_data=cases.paired(), callbacks=[saver])
    penalties = 100 + 2 * (10 + 1)
    assert logs["loss"][0] == pytest.approx(logs["error"][0] + 2 * logs["leak"][0] + penalties)
    loaded = keras.saving.load_model(tmp_path / "m.keras")
    assert cases.fit(loaded) == cases.fit(model)


def test_it_may_have_parts_of_its_own(tmp_path):
    model = WithGain(cases.Separator())
    model.compile({"gain": keras.optimizers.SGD(0.25)}, jit_compile=False)
    assert cases.fit(model, epochs=2) == {"a/b c": [1, 0.75]}
    model.save(tmp_path / "m.keras")
    assert keras.saving.load_model(tmp_path / "m.keras").gain.numpy() == 0.5
    with pytest.warns(UserWarning, match=r"will not train .*gain"):
        WithGain(cases.Separator(), listed=False).compile()


def test_ours_are_registered_alike_and_keep_their_names():
    assert OBJECTIVES["supervised"] is tfsep.objectives.Supervised
    with pytest.raises(TfsepError, match="tfsep's own"):
        tfsep.objectives.register("supervised")(QuietVocals)
    with pytest.raises(TfsepError, match="takes a subclass of tfsep"):
        tfsep.objectives.register("function")(lambda network: None)


@pytest.mark.parametrize(
    ("name", "wrapper"),
    [*((name, "Masking") for name in cases.SEPARATION), ("factorgan", "Waveform")],
)
def test_ours_train_a_wrapped_keras_model(name, wrapper):
    """`every_objective.py` takes a subclass through all of them, as `Waveform` is one."""
    layers = [
        keras.layers.BatchNormalization(),
        keras.layers.Dropout(0.1),
        keras.layers.Dense(2, "sigmoid", bias_regularizer=lambda bias: 1e3 * keras.ops.sum(bias)),
    ]
    sizes = {"fft_size": 8, "hop": 4, "context": 12, "stride": 4}
    sizes = sizes if wrapper == "Masking" else {"context": 0, "stride": 1}
    network = getattr(tfsep.models, wrapper)(
        keras.Sequential(layers), sample_rate=8000, channels=1, **sizes
    )
    model = cases.made(name, separator=network)
    model.compile(keras.optimizers.SGD(1e-4), jit_compile=False)
    logs = cases.fit(model, validation_data=cases.paired())
    assert np.isfinite(logs["val_sdr"])
    assert layers[0].moving_variance.numpy() < 1
    np.testing.assert_allclose(layers[2].bias, -0.1, rtol=0.05)


def test_factorgan_shows_the_mixture_to_a_discriminator_if_the_sources_need_not_add_up():
    model = tfsep.objectives.FactorGAN(cases.Separator(), discriminator_filters=1)
    judged = [(factor.kind, factor.groups) for factor in model.discriminator.factors]
    assert judged[4:] == [(kind, (("mixture",), cases.SOURCES)) for kind in "pq"]
    batch = cases.batch(model)
    real = model._real(batch, 1, ("mixture", *cases.SOURCES))["mixture"]
    total = sum(stem[:, 0] for stem in batch["paired"].values())
    np.testing.assert_allclose(real, np.log1p(model.spectra.of(total)), atol=1e-6)


@pytest.mark.parametrize("label", [0, 1])
def test_labels_teach_a_network_with_no_head_how_loud_its_vocals_are(label):
    model = tfsep.objectives.MultiTask(cases.Separator(plain=True), alpha=1e-6)
    model.compile(keras.optimizers.SGD(1e-3), run_eagerly=True)
    kernel, batch = model.separator.steps[0].kernel, cases.batch(model)
    # 24 dB under the mixture, which is neither sung nor silent.
    kernel.assign([[10 ** (-24 / 20), 1]])
    batch["labelled"]["activity"][:] = label
    logs = model.train_on_batch(batch, return_dict=True)
    assert logs["cross_entropy"] == pytest.approx(np.log(2), abs=1e-3)
    assert (kernel.numpy()[0, 0] > 10 ** (-24 / 20)) == label
