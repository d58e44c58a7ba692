"""Run by `test_replicas.py`, since a CPU can be split only before TensorFlow starts.

It prints one line of JSON for each objective and precision.
"""

import json
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from tfsep.core import backend
from tfsep.core.settings import merged

# Every layer and every inner step is traced once for each replica.
SHALLOW = {
    "band-split": {"network": {"dilations": [1]}},
    "adversarial": {"objective": {"critic_steps": 1}},
    "synthetic-mixtures": {"objective": {"scales": 1}},
    "factorgan": {"objective": {"discriminator_steps": 1}},
    "unet": {"network": {"levels": 1}},
}


def made(name, songs, folder, **settings):
    """An objective, and batches of four for it."""
    from tests import tiny
    from tfsep import data, models, objectives, tasks, training
    from tfsep.models.configurable import precision
    from tfsep.training.devices import strategy_named

    settings |= {"batch_size": 4, "optimizer": "adam", "xla": False}
    if name in tiny.RECIPES:
        own = tiny.recipe_settings(name, **settings)
        model = training.build(training.configure(name, **merged(own, SHALLOW.get(name, {}))))
        return model, tiny.batches(model, songs, batch_size=4)
    if name in ("generative", "cyclegan"):
        strategy = strategy_named(settings["strategy"])
        objective, conditions = objectives.GenerativeFactorGAN, []
        if name == "cyclegan":
            objective, conditions = objectives.CycleGAN, ["x"]
        with strategy.scope() if strategy else nullcontext(), precision(settings["precision"]):
            shapes = {"x": (1,), "y": (1,)}
            generator = models.DenseGenerator(shapes=shapes, conditions=conditions, units=4)
            model = objective(generator, discriminator_width=4, discriminator_steps=1)
            model.build(None)
        pairs = {"x": tiny.noise(9, 1), "y": tiny.noise(9, 1, seed=1)}
        return model, data.parts_set([pairs], model, batch_size=4)
    if name == "seq-u-net":
        # So short that the examples hold different numbers of targets.
        (folder / "a.txt").write_text("abcabbcacb" * 2)
        network = {"vocabulary": ["?", *"abc"], "dropout": 0, "embedding_dropout": 0, "levels": 2}
        network = tiny.NETWORKS[name] | network
        model = training.build(
            training.configure(name, network=network, objective={"steps": 16}, **settings)
        )
        return model, data.sequence_set(folder / "a.txt", model, batch_size=4)
    network = tiny.NETWORKS["task-model"] | {"levels": 1, "tasks": ["key"]}
    # With one plain inner step, Reptile's update is linear in the examples.
    inner = {"inner_steps": 1, "inner_optimizer": "sgd", "inner_learning_rate": 0.1}
    objective = {"excerpt_scale": 0.01, **(inner if name == "reptile" else {})}
    model = training.build(
        training.configure(name, network=network, objective=objective, **settings)
    )
    keys = (
        folder / "key"
        if (folder / "key").exists()
        else tasks.write_examples("key", folder / "key", 4, 1)
    )
    return model, data.task_set({"key": keys}, model)


def trained(name, songs, folder, steps=2, **settings):
    """The weights and the loss after some steps, and whether every part has moved."""
    import keras

    # One recipe clips its gradients, which hides their size but shows where they are clipped.
    clip = 0.1 if name == "task" else None
    model, batches = made(name, songs, folder, **settings)
    with model.distribute_strategy.scope():
        # Adam would hide a gradient that is twice too large, and magnify rounding.
        model.compile(
            {part: keras.optimizers.SGD(0.02, global_clipnorm=clip) for part in model.parts},
            jit_compile=False,
        )

    def weights():
        return [np.concatenate([np.ravel(v) for v in part]) for part in model.parts.values()]

    before = weights()
    logs = model.fit(batches, steps_per_epoch=steps, shuffle=False, verbose=0).history
    numbers = np.concatenate([*map(np.ravel, model.network.get_weights()), *logs.values()])
    has_learned = all(np.any(new != old) for new, old in zip(weights(), before, strict=True))
    return numbers, bool(has_learned and np.isfinite(numbers).all())


def with_habits(strategy):
    """The weights and logs under a loss, metrics, regularisers and logs of a user's own."""
    import keras

    from tests.objectives.habits import cases
    from tests.objectives.habits.own_objectives import QuietVocals
    from tfsep.objectives import Supervised

    numbers, x, y = [], *cases.paired(16, examples=4)
    for objective, options, weights in (
        (Supervised, {"loss": "mae", "weighted_metrics": ["mse"]}, np.float32([2, 0, 1, 3])),
        (QuietVocals, {}, None),
    ):
        with strategy.scope():
            keras.utils.set_random_seed(0)
            model = objective(cases.Separator(probed=True, plain=True))
            model.compile(keras.optimizers.SGD(1e-3, use_ema=True), jit_compile=False, **options)
        halve = keras.callbacks.LearningRateScheduler(lambda epoch, rate: rate / 2)
        logs = model.fit(x, y, None, 2, 0, [halve], shuffle=False, sample_weight=weights).history
        del logs["calls"]
        numbers += [cases.values(model.weights), *(logs[name] for name in sorted(logs))]
    return np.concatenate(numbers)


def main(songs, alike, others):
    backend.import_quietly()
    import keras
    import tensorflow as tf

    cpu = tf.config.list_physical_devices("CPU")[0]
    tf.config.set_visible_devices([cpu])
    tf.config.set_logical_device_configuration(cpu, [tf.config.LogicalDeviceConfiguration()] * 2)
    with tempfile.TemporaryDirectory() as folder:
        for name in (*alike.split(), *others.split()):
            given = name, songs, Path(folder)
            two, full = trained(*given, strategy="mirrored", precision="float32")
            # Loss scaling starts high, and skips steps until it has come down.
            _, half = trained(*given, 16, strategy="mirrored", precision="mixed_float16")
            result = {"name": name, "float32": full, "mixed_float16": half}
            if name in alike.split():
                one, _ = trained(*given, strategy="default", precision="float32")
                result["difference"] = float(np.abs(two - one).max())
            print(json.dumps(result), flush=True)
            keras.utils.clear_session()

    from tfsep.training.devices import strategy_named

    two, one = map(with_habits, (strategy_named("mirrored"), tf.distribute.get_strategy()))
    print(
        json.dumps({"name": "habits", "difference": float(np.max(abs(two - one) / (1 + abs(one))))})
    )

    from tests import tiny

    for name, settings in (
        ("refusal", {"batch_size": 2}),
        ("accumulation", {"batch_size": 4, "gradient_accumulation_steps": 2}),
    ):
        try:
            tiny.objective("factorgan", strategy="mirrored", **settings)
        except ValueError as error:
            print(json.dumps({"name": name, "message": str(error)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
