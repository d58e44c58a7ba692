import keras
import numpy as np
import pytest
from keras import layers

import tfsep
from tests import tiny
from tfsep import TfsepError
from tfsep.models import Masking, Waveform

MONO = {"sample_rate": 8000, "channels": 1}
SMALL = {**MONO, "fft_size": 32, "hop": 16}


def conv(size=3, **options):
    return layers.Conv1D(2, size, padding="same", **options)


def unet(factor):
    x = keras.Input((None, 1))
    skip = conv(activation="relu")(x)
    deep = layers.UpSampling1D(factor)(conv()(layers.MaxPooling1D(factor)(skip)))
    return keras.Model(x, conv(1)(layers.Concatenate()([skip, deep])))


def silent_branch():
    x = keras.Input((None, 1))
    return keras.Model(x, conv(1)(x) + conv(dilation_rate=5000, kernel_initializer="zeros")(x))


def recurrent():
    steps = [layers.Reshape((-1, 17)), layers.Bidirectional(layers.LSTM(4, return_sequences=True))]
    return keras.Sequential([*steps, layers.Dense(34, "sigmoid"), layers.Reshape((-1, 17, 2))])


def pooled():
    x = keras.Input((None, 17, 1))
    return keras.Model(x, layers.Dense(2)(x * layers.GlobalAveragePooling2D(keepdims=True)(x)))


def strided():
    return keras.Sequential([conv(8, strides=4), layers.Conv1DTranspose(2, 8, 4, "same")])


@pytest.mark.parametrize(
    ("model", "context", "stride"),
    [
        (lambda: keras.Sequential([conv(5), conv(dilation_rate=7)]), 9, 1),
        (lambda: keras.Sequential([layers.Conv1D(2, 4, padding="causal")]), 3, 1),
        (silent_branch, 5000, 1),
        (lambda: unet(6), 12, 6),
        (strided, 8, 4),
        (
            lambda: keras.Sequential([keras.Input((100, 1)), layers.GRU(2, return_sequences=True)]),
            0,
            100,
        ),
    ],
    ids=["dilated", "causal", "weights of zero", "u-net", "strided", "fixed length"],
)
def test_a_waveform_model_is_measured_and_its_blocks_join(model, context, stride):
    network = Waveform(model(), **MONO)
    assert (network.context, network.stride) == (context, stride)
    mixture = tiny.noise(1003, 1)
    blocks = tfsep.Separator(network, block_seconds=0.01).separate(mixture, 8000)
    np.testing.assert_allclose(blocks["vocals"], network(mixture[None])["vocals"][0], atol=1e-5)


def test_no_weights_hide_a_context_behind_a_relu_and_a_max_pool():
    network = Waveform(model := unet(6), **MONO)
    probe, rng = network._probe(), np.random.default_rng(0)
    for _ in range(40):
        for kernel in (each for each in model.weights if each.name == "kernel"):
            kernel.assign(rng.normal(size=kernel.shape))
        assert probe.measure(6).context == 12


def test_a_dead_relu_hides_no_stride():
    class Dead(tfsep.models.SeparatorModel):
        def __init__(self):
            super().__init__(**MONO)
            self.stft = tfsep.layers.STFT(32, 16)
            start = keras.initializers.Constant(-1.0)
            self.hidden = layers.Dense(1, "relu", False, start)

        def call(self, mixture):
            real, imag = self.stft(mixture)
            mask = 1 / (2 + self.hidden(real**2 + imag**2))
            vocals = self.stft.inverse(mask * real, mask * imag, keras.ops.shape(mixture)[1])
            return {"vocals": vocals, "accompaniment": mixture - vocals}

    (network := Dead()).build()
    assert network.stride == 16


def test_masks_apply_by_source_and_then_channel():
    gains = keras.initializers.Constant(np.array([0.1, 0.2, 0.3, 0.4]))
    masks = layers.Dense(4, kernel_initializer="zeros", bias_initializer=gains)
    mixture = tiny.noise(1, 500, 2)
    stems = Masking(masks, fft_size=40, hop=10)(mixture)
    np.testing.assert_allclose(stems["vocals"], mixture * [0.1, 0.2], atol=1e-6)
    np.testing.assert_allclose(stems["accompaniment"], mixture * [0.3, 0.4], atol=1e-6)


def test_outputs_in_a_dict_go_by_name():
    x = keras.Input((None, 1))
    network = Waveform(keras.Model(x, {"accompaniment": 3 * x, "vocals": 2 * x}), **MONO)
    assert network(np.ones((1, 1, 1), np.float32))["vocals"] == 2


def test_a_masking_u_net_keeps_the_contract():
    x = keras.Input((None, 17, 1))
    deep = layers.Conv2D(2, 3, padding="same")(layers.AveragePooling2D((4, 1))(x))
    both = layers.Concatenate()([x, layers.UpSampling2D((4, 1))(deep)])
    model = keras.Model(x, layers.Dense(2, "softmax")(layers.BatchNormalization()(both)))
    model.compile("adam", lambda *_: 0.0)
    network = Masking(model, **SMALL)
    assert (network.context, network.stride) == (4 * 16 + 48, 64)
    tfsep.models.check(network)


@pytest.mark.parametrize(("model", "layer"), [(recurrent, "LSTM"), (pooled, "GlobalAverage")])
def test_an_unbounded_context_is_named_once_and_still_separates(model, layer, caplog):
    network = Masking(model(), **SMALL)
    assert (network.context, network.stride) == (4 * 8000, 16)
    assert tfsep.Separator(network).separate(tiny.noise(900), 8000)["vocals"].shape == (900,)
    assert caplog.text.count(f"unbounded context, probably through its {layer}") == 1


def test_a_context_given_to_an_unbounded_model_is_used_with_a_warning(caplog):
    network = Masking(pooled(), **SMALL, context=800, stride=16)
    tfsep.Separator(network)
    assert "each with 0.1 s of context" in caplog.text


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Waveform(layers.Dense(3), **MONO), r"\(batch, samples, 2\), but it gives .* 3\)"),
        (lambda: Waveform(layers.Conv1D(2, 9), **MONO), "shorter than its input"),
        (lambda: Masking(pooled(), **MONO), r"cannot take .* \(batch, frames, 1025, 1\)"),
        (lambda: Masking(pooled(), **SMALL, stride=4), "multiple of the hop"),
        (lambda: Masking(np.abs, **SMALL), "wraps a Keras model"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(make, message):
    with pytest.raises(TfsepError, match=message):
        make()


def test_a_lambda_is_refused_as_it_is_saved_and_not_later(tmp_path):
    model = keras.Sequential([layers.Lambda(lambda x: 2 * x), layers.Dense(2)])
    with pytest.raises(TfsepError, match=r"lambda.*tfsep.models.register"):
        tfsep.models.save(Waveform(model, **MONO, context=0, stride=1), tmp_path)
    assert not any(tmp_path.iterdir())
