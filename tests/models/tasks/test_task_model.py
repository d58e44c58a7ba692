import json

import keras
import numpy as np
import onnxruntime
import pytest

import tfsep
from tests import tiny
from tfsep import tasks
from tfsep.layers.recurrent import BiGRU
from tfsep.models.tasks.heads import AttentionHead

# One for each head and each loss.
NAMES = ("beats", "segmentation", "key", "emotion", "separation")


@pytest.fixture(scope="module", params=["gru", "unet"])
def model(request):
    return tiny.network("task-model", backbone=request.param, tasks=NAMES)


def test_the_thesis_depths_are_the_defaults():
    gru, unet = (tfsep.models.TaskModel(tasks=["key"], backbone=name) for name in ("gru", "unet"))
    assert [layer.units for layer in gru.shared.stack] == [512] * 3
    assert [layer.filters for layer in unet.shared.up] == [512] * 7


def test_padding_after_a_recording_changes_nothing(model):
    features = np.abs(tiny.noise(2, 90, tasks.BINS))
    alone, padded = model(features[:1, :47]), model(features, np.int32([47, 90]))
    shapes = {name: tuple(output.shape[1:]) for name, output in alone.items()}
    assert [shapes[name] for name in NAMES] == [(47, 2), (2, 1), (24,), (9,), (47, 1026)]
    for name, output in alone.items():
        np.testing.assert_allclose(padded[name][:1, : output.shape[1]], output, atol=1e-5)


def test_each_loss_is_the_published_one_and_leaves_out_padding(model):
    features = np.abs(tiny.noise(1, 12, tasks.BINS))
    outputs = {name: output.numpy() for name, output in model(features[:, :7]).items()}
    expected = {
        "beats": -np.log(outputs["beats"]).mean(),
        "key": -np.log(outputs["key"]).sum(),
        "emotion": np.square(outputs["emotion"] - 1).mean(),
        "separation": np.abs(outputs["separation"] - 1).mean(),
    }
    for name, loss in expected.items():
        batch = {
            "features": features,
            "frames": [7],
            "targets": np.ones_like(model(features)[name]),
        }
        assert float(model.task_loss(name, batch)) == pytest.approx(loss, rel=1e-4)


def test_the_bigru_is_keras_bigru():
    x, ours = tiny.noise(2, 9, 5), BiGRU(3)
    ours.build(x.shape)
    ours.set_weights([tiny.noise(*w.shape, seed=i) for i, w in enumerate(ours.weights)])
    theirs = keras.layers.Bidirectional(keras.layers.GRU(3, return_sequences=True))
    theirs.build(x.shape)
    for side, gru in enumerate((theirs.forward_layer, theirs.backward_layer)):
        own = slice(9 * side, 9 * side + 9)
        biases = np.stack([ours.inputs.bias[own], ours.bias[side, 0]])
        gru.set_weights([ours.inputs.kernel[:, own], ours.kernel[side], biases])
    np.testing.assert_allclose(ours(x, np.ones((2, 9, 1), "f4")), theirs(x), atol=1e-6)


def test_attention_is_equations_4_4_and_4_5():
    head, present = AttentionHead(1), np.ones((1, 2, 1), "f4")
    x = np.float32([[[np.log(3), 8], [0, 4]]])
    head(x, present)
    head.weigh.kernel.assign([[1], [0]])
    head.content.kernel.assign([[0], [1]])
    assert head(x, present).numpy().item() == pytest.approx(0.75 * 8 + 0.25 * 4)


def test_exports_take_a_waveform_and_give_what_the_features_give(model, tmp_path):
    model = tiny.network("task-model", backbone=model.backbone, tasks=["segmentation", "key"])
    assert tfsep.export.to_savedmodel(model, tmp_path / "saved") <= 1e-4
    assert tfsep.export.to_onnx(model, tmp_path / "model.onnx") <= 1e-4
    session, song = onnxruntime.InferenceSession(tmp_path / "model.onnx"), tiny.noise(30000, 1)
    expected = model(tasks.features(song, tasks.SAMPLE_RATE)[None])
    for name, output in expected.items():
        np.testing.assert_allclose(
            session.run([name], {"mixture": song[None]})[0], output, atol=1e-4
        )
    description = json.loads(session.get_modelmeta().custom_metadata_map["tfsep"])
    assert description["tasks"][0]["subsampling"] == 43


def test_a_keras_file_keeps_it(model, tmp_path):
    model.save(tmp_path / "model.keras")
    features = tiny.noise(1, 5, tasks.BINS)
    loaded = tfsep.models.load(tmp_path / "model.keras")
    np.testing.assert_allclose(loaded(features)["key"], model(features)["key"], atol=1e-6)
    with pytest.raises(tfsep.TfsepError, match="Fine-tune it"):
        tfsep.Predictor(loaded)


def test_a_masking_head_gives_a_share_of_the_input_and_is_trained_on_that():
    network = tiny.network("task-model", tasks=["separation"], masking=True)
    features = np.random.default_rng(0).uniform(0, 3, (1, 6, 513)).astype(np.float32)
    both, spectra = np.tile(features, 2), network(features)["separation"].numpy()
    assert np.all((spectra >= 0) & (spectra <= both + 1e-6)) and spectra.mean() > 0.5
    batch = {"features": features, "frames": np.array([6]), "targets": spectra}
    assert network.task_loss("separation", batch) < 1e-6


def test_a_spread_tempo_target_makes_a_near_miss_cost_less_than_a_far_one():
    def losses(spread):
        network = tiny.network("task-model", tasks=["tempo"], tempo_spread=spread)
        content = network.heads["tempo"].content
        content.set_weights([0 * content.kernel.numpy(), 5 * np.eye(50)[20]])
        batch = {"features": np.ones((1, 6, 513), np.float32), "frames": np.array([6])}
        targets = np.eye(50, dtype=np.float32)[[21, 40], None]
        return [float(network.task_loss("tempo", batch | {"targets": each})) for each in targets]

    near, far = losses(1.5)
    assert near < far - 0.5
    assert losses(0) == pytest.approx([far, far])
