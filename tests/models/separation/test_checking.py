import pytest
import tensorflow as tf

import tfsep
from tfsep import TfsepError
from tfsep.models.registry import NETWORKS


@pytest.fixture
def network(monkeypatch):
    """Makes a network whose vocals are `operation(mixture)`, which no copy of it has."""
    monkeypatch.setattr(NETWORKS, "_makers", dict(NETWORKS._makers))

    @tfsep.models.register("checked")
    class Checked(tfsep.models.SeparatorModel):
        def __init__(self, context=0, stride=1):
            super().__init__(sample_rate=8000, channels=1)
            self.context, self.stride = context, stride
            self.gain = self.add_weight((), "ones")
            self.operation = lambda x: x

        def call(self, mixture):
            vocals = self.operation(self.gain * mixture)
            return {"vocals": vocals, "accompaniment": vocals}

    def make(operation, *arguments):
        made = Checked(*arguments)
        made.operation = operation
        made.build()
        return made

    return make


def echo(x):
    return x + 0.01 * tf.pad(x, [(0, 0), (12000, 0), (0, 0)])[:, :-12000]


def held(x):
    return tf.repeat(x[:, ::4], 4, axis=1)[:, : tf.shape(x)[1]]


def levelled(x):
    return x / (1 + tf.reduce_mean(tf.abs(x), axis=1, keepdims=True))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((echo, 100), "context of 100 samples, but looks further.*to 12000"),
        ((held, 8, 2), "stride of 2 samples, but has one of 4"),
    ],
)
def test_what_would_give_wrong_blocks_is_refused_before_separating(network, arguments, message):
    with pytest.raises(TfsepError, match=message):
        tfsep.Separator(network(*arguments))


def test_a_context_and_stride_that_suffice_are_taken(network, caplog):
    tfsep.Separator(network(echo, 12000))
    tfsep.Separator(network(held, 0, 4))
    assert not caplog.text


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (lambda x: x[:, : tf.shape(x)[1] // 2 * 2], r"mixture of \(2, 1, 1\), vocals has"),
        (lambda x: x / tf.abs(x), "for silence is not finite"),
        (lambda x: x - tf.reduce_mean(x, 0), "batch affect each other"),
        (lambda x: x + tf.random.normal(tf.shape(x)), "random outside training"),
        (levelled, "unbounded = True"),
        (tf.stop_gradient, "No gradient"),
        (lambda x: 2 * x, "changed from a model folder"),
    ],
)
def test_the_check_names_each_fault(network, operation, message):
    with pytest.raises(TfsepError, match=message):
        tfsep.models.check(network(operation))


def test_a_call_that_gives_other_shapes_is_refused_as_it_is_built(network):
    with pytest.raises(TfsepError, match=r"must return a dict .*\(1, 4095, 1\)"):
        network(lambda x: x[:, 1:])
