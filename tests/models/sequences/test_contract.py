"""What every sequence model must do."""

import json

import keras
import numpy as np
import onnxruntime
import pytest
import tensorflow as tf

import tfsep
from tests import tiny
from tfsep.inference.sequences.sampling import Sampler

TEXT = {"kind": "characters", "vocabulary": ["<unk>", *"abcdefg"]}
VARIANTS = {
    "seq-u-net": ("seq-u-net", TEXT),
    "seq-u-net, residual": ("seq-u-net", {"residual": True, "depth": 2, "width": 5}),
    "seq-u-net, even width": ("seq-u-net", {"kind": "piano-roll", "width": 2, "residual": True}),
    "tcn": ("tcn", TEXT),
    "wavenet": ("wavenet", {"kind": "piano-roll", "width": 3}),
}


@pytest.fixture(scope="module", params=VARIANTS.values(), ids=VARIANTS)
def model(request):
    name, changes = request.param
    return tiny.network(name, **changes)


def elements(model, *shape, seed=0):
    top = 2 if model.is_roll else model.classes
    return np.random.default_rng(seed).integers(
        top, size=(*shape, *model.element_shape), dtype="i4"
    )


def changed_at(model, sequence, positions):
    """One copy of `sequence` for each position, with another element there."""
    copies = np.repeat(sequence, len(positions), 0)
    rows = np.arange(len(positions))
    copies[rows, positions] = (copies[rows, positions] + 1) % (
        2 if model.is_roll else model.classes
    )
    return copies


@pytest.mark.parametrize("steps", [9, 10, 11, 12])
def test_no_output_depends_on_a_later_input_at_any_phase(model, steps):
    sequence = elements(model, 1, steps)
    logits = model(np.concatenate([sequence, changed_at(model, sequence, range(steps))])).numpy()
    assert logits.shape == (1 + steps, steps, model.classes)
    differs = np.abs(logits[1:] - logits[0]).max(axis=-1) > 1e-6
    assert list(differs.argmax(axis=1)) == list(range(steps))
    assert differs.diagonal().all()


def test_the_context_is_all_that_matters(model):
    lead = -model.context % 4 + 4
    sequence = elements(model, 1, lead + model.context + 9)
    np.testing.assert_allclose(
        model(sequence[:, lead:], padded=True), model(sequence)[:, -9:], atol=1e-5
    )


@pytest.mark.parametrize("primed", [1, 2, 3, 4])
def test_cached_steps_equal_the_full_pass_from_any_phase(model, primed):
    sequence, memory = elements(model, 2, 15), {}
    model.run(sequence[:, :primed], False, False, memory)
    stepped = [model.step(tf.constant(each), memory) for each in sequence.swapaxes(0, 1)[primed:]]
    np.testing.assert_allclose(np.stack(stepped, 1), model(sequence)[:, primed:], atol=2e-5)


def test_the_compiled_loop_takes_what_the_full_pass_finds_likeliest(model, monkeypatch):
    monkeypatch.setattr("tfsep.inference.sequences.sampling._BURST", 16)
    sampler, prompt = Sampler(model), elements(model, model.context + 6)
    drawn = sampler.sample(prompt, 40, temperature=0)
    nothing = np.full((1, *model.element_shape), -1)
    logits = model(np.concatenate([nothing, prompt, drawn])[None])[0, -41:-1].numpy()
    np.testing.assert_array_equal(drawn, logits > 0 if model.is_roll else logits.argmax(-1))

    first, again, other = (sampler.sample(prompt, 40, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert not np.array_equal(first[:16], first[16:32])


def test_a_keras_file_and_a_model_folder_keep_it(model, tmp_path):
    model.save(tmp_path / "model.keras")
    tfsep.models.save(model, tmp_path / "folder")
    sequence = elements(model, 1, 9)
    for copy in (
        keras.saving.load_model(tmp_path / "model.keras"),
        tfsep.models.load(tmp_path / "folder"),
    ):
        np.testing.assert_allclose(copy(sequence), model(sequence), atol=1e-6)
        assert copy.vocabulary == model.vocabulary
    with pytest.raises(tfsep.TfsepError, match="not a tfsep separator"):
        tfsep.Separator(tmp_path / "folder")


@pytest.mark.parametrize("name", tiny.SEQUENCE_NETWORKS)
def test_exports_give_the_logits_and_describe_them(name, tmp_path):
    model = tiny.network(name, **TEXT)
    assert tfsep.export.to_savedmodel(model, tmp_path / "saved") <= 1e-4
    assert tfsep.export.to_onnx(model, tmp_path / "model.onnx") <= 1e-4
    session = onnxruntime.InferenceSession(tmp_path / "model.onnx")
    (logits,) = session.run(["logits"], {"elements": elements(model, 1, 5)})
    np.testing.assert_allclose(logits, model(elements(model, 1, 5)), atol=1e-4)
    description = json.loads(session.get_modelmeta().custom_metadata_map["tfsep"])
    assert description["vocabulary"] == TEXT["vocabulary"]


@pytest.mark.parametrize("kind", ["audio", "piano-roll"])
def test_draws_follow_the_distribution_at_the_temperature(kind):
    model = tiny.network("tcn", kind=kind, levels=1)
    model.head.kernel.assign(0 * model.head.kernel)
    model.head.bias.assign(np.r_[np.log(2), 0, np.full(model.classes - 2, -50)])
    drawn = Sampler(model).sample(elements(model, 0), 3000, temperature=0.5)
    assert np.mean(drawn[:, 0] if model.is_roll else drawn == 0) == pytest.approx(0.8, abs=0.03)


def test_a_level_runs_only_when_it_is_due(monkeypatch):
    model, memory, runs = tiny.network("seq-u-net", levels=4), {}, []
    model.run(elements(model, 1, 8), False, False, memory)
    level_class = type(model.top)
    step = level_class.step
    monkeypatch.setattr(level_class, "step", lambda *given: runs.append(given[0]) or step(*given))
    for _ in range(16):
        model.step(tf.constant([0]), memory)
    levels = [model.top, model.top.inner, model.top.inner.inner, model.top.inner.inner.inner]
    assert [runs.count(level) for level in levels] == [16, 8, 4, 2]


def test_the_thesis_receptive_fields():
    assert tfsep.models.WaveNet().context == 32764
    assert tfsep.models.SeqUNet().context == pytest.approx(32748, abs=16)
