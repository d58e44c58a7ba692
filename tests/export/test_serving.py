import json
import re
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import grpc_client
import numpy as np
import pytest
import rest_client
import separation
import soundfile
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format
from tensorflow_serving.config.model_server_config_pb2 import ModelServerConfig

from tests import tiny
from tests.export import serving_double
from tfsep import TfsepError, export
from tfsep.export import serving, versions
from tfsep.inference import runtimes

DEPLOYMENT = Path(__file__).parents[2] / "export"
APIS = {
    "rest": (rest_client.main, rest_client.RestModel, serving_double.over_rest),
    "grpc": (grpc_client.main, grpc_client.GrpcModel, serving_double.over_grpc),
}

AS_THE_SERVER_LOADS_IT = """
import sys
sys.modules["tfsep"] = None
import json, numpy as np, tensorflow as tf
from tensorflow_serving.apis.prediction_log_pb2 import PredictionLog

records = tf.data.TFRecordDataset(sys.argv[1] + "/assets.extra/tf_serving_warmup_requests")
requests = [PredictionLog.FromString(record.numpy()).predict_log.request for record in records]
with tf.compat.v1.Session(graph=tf.Graph()) as session:
    signatures = tf.compat.v1.saved_model.load(session, ["serve"], sys.argv[1]).signature_def

    def run(signature, inputs):
        fetches = {name: tensor.name for name, tensor in signature.outputs.items()}
        return session.run(fetches, {signature.inputs[name].name: inputs[name] for name in inputs})

    shapes = {}
    for request in requests:
        signature = signatures[request.model_spec.signature_name]
        assert all(signature.inputs[name].dtype == x.dtype for name, x in request.inputs.items())
        outputs = run(signature, {name: tf.make_ndarray(x) for name, x in request.inputs.items()})
        shapes[request.model_spec.signature_name] = {name: x.shape for name, x in outputs.items()}
    print(json.dumps(shapes))
    np.savez("stems.npz", **run(signatures["serving_default"], {"mixture": np.load("mixture.npy")}))
"""


@pytest.fixture(scope="module")
def network():
    return tiny.network(detector=True)


@pytest.fixture(scope="module")
def version(network, tmp_path_factory):
    """With short pieces, so that a short song has several."""
    folder = tmp_path_factory.mktemp("models")
    for name in ("9", "10", "notes"):
        (folder / name).mkdir()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(serving, "_KEPT_SECONDS", 0.5)
        return export.to_serving(network, folder)[0]


@pytest.fixture(scope="module")
def servable(version):
    return serving_double.Servable(version)


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    for name in ("no_proxy", "no_grpc_proxy"):
        monkeypatch.setenv(name, "127.0.0.1")


@pytest.fixture(params=APIS)
def api(request, servable, tmp_path, monkeypatch):
    main, model, serve = APIS[request.param]
    monkeypatch.chdir(tmp_path)
    soundfile.write("song.wav", tiny.noise(11001, 2), 8000, "FLOAT")
    with serve(double := serving_double.Double(servable)) as address:
        yield SimpleNamespace(main=main, model=model, double=double, address=address)


def test_a_version_gets_the_next_number_and_leaves_nothing_else(version):
    assert version.name == "11"
    assert {path.name for path in version.parent.iterdir()} == {"9", "10", "11", "notes"}


def test_two_exports_at_once_get_a_number_each(tmp_path, monkeypatch):
    for name in ("ours", "theirs"):
        (tmp_path / name).mkdir()
        (tmp_path / name / name).touch()

    def overtaken(folder):
        monkeypatch.undo()
        versions.publish(folder / "theirs", folder)
        return 0

    monkeypatch.setattr(versions, "_latest", overtaken)
    assert versions.publish(tmp_path / "ours", tmp_path) == tmp_path / "2"
    assert set(tmp_path.glob("*/*")) == {tmp_path / "1/theirs", tmp_path / "2/ours"}


def test_a_wrong_export_never_becomes_a_version(network, tmp_path, monkeypatch):
    monkeypatch.setattr(serving, "write_version", lambda _, path: path.mkdir())
    monkeypatch.setattr(runtimes, "open_savedmodel", lambda _: ("", lambda x: {"vocals": x}))
    with pytest.raises(TfsepError, match="differs from the Keras model"):
        export.to_serving(network, tmp_path)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-o", "saved"], "looks like one version"),
        (["-o", "models/2"], "looks like one version"),
        (["-o", "saved/saved_model.pb"], "is a file"),
        (["-o", "models", "--overwrite"], "replaces none"),
    ],
)
def test_a_wrong_destination_is_refused(cli, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    Path("saved").mkdir()
    Path("saved/saved_model.pb").touch()
    result = cli("export", "default", "--format", "serving", *flags)
    assert (result.status, len(list(tmp_path.rglob("*")))) == (1, 2)
    assert message in result.err


def test_only_separators_are_served(tmp_path):
    with pytest.raises(TfsepError, match=r"Only separators.*--format savedmodel"):
        export.to_serving(tiny.network("tcn", kind="piano-roll"), tmp_path)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "tensorflow_serving", None)
    with pytest.raises(TfsepError, match=re.escape(".[serving]")):
        export.to_serving("default", tmp_path)


def test_it_loads_and_warms_up_with_none_of_our_code(network, version, servable, tmp_path):
    np.save(tmp_path / "mixture.npy", mixture := tiny.noise(3, 777, 2))
    script = [sys.executable, "-c", AS_THE_SERVER_LOADS_IT, version]
    shapes = json.loads(subprocess.check_output(script, cwd=tmp_path))
    [piece] = servable.run("describe", rows=[0])["piece_samples"]
    stems = {"vocals": [1, piece, 2], "accompaniment": [1, piece, 2], "activity": [1, piece]}
    described = {"description": [1], "piece_samples": [1]}
    assert shapes == {"serving_default": stems, "ragged": stems, "describe": described}
    for source, expected in network(mixture).items():
        np.testing.assert_allclose(np.load(tmp_path / "stems.npz")[source], expected, atol=1e-5)


def test_stems_from_pieces_are_those_of_the_whole_song(api, network):
    assert api.main(["song.wav", "--server", api.address]) == 0
    for source, expected in network(tiny.noise(1, 11001, 2)).items():
        stem, _ = soundfile.read(f"separated/song/{source}.wav")
        np.testing.assert_allclose(stem, expected[0], atol=1e-5)
    signatures = [signature for _, signature in api.double.served]
    assert signatures == ["describe", "serving_default", "serving_default", "ragged"]


def test_a_song_stays_with_the_version_it_began_on(api):
    api.double.versions = {9: "AVAILABLE", 10: "AVAILABLE", 11: "LOADING"}
    model = api.model(api.address)
    api.double.versions[11] = "AVAILABLE"
    separation.separate(model, tiny.noise(100, 2), 8000)
    assert [version for version, _ in api.double.served] == [10, 10]


def test_grpc_takes_answers_beyond_its_default_limit(servable):
    with serving_double.over_grpc(serving_double.Double(servable)) as address:
        stems = grpc_client.GrpcModel(address).run(tiny.noise(270_000, 2))
    assert sum(stem.nbytes for stem in stems.values()) > 4 * 2**20


def test_rest_answers_come_without_indentation(servable):
    with serving_double.over_rest(double := serving_double.Double(servable)) as address:
        model = rest_client.RestModel(address)
        model.run(piece := tiny.noise(model.piece_samples, 2))
        model._ask("outputs", {"inputs": {"mixture": [piece.tolist()]}})
    *_, by_rows, by_columns = double.answered
    assert by_rows < by_columns / 2.5


def test_a_server_that_cannot_help_gets_one_line_and_no_stems(api, capsys):
    def complaint(*flags):
        assert api.main(["song.wav", *flags]) == 1
        [line] = capsys.readouterr().err.splitlines()
        return line

    assert re.search(
        "(not find|not found).* other$", complaint("--server", api.address, "--name", "other")
    )
    api.double.versions = {1: "LOADING"}
    assert re.search("finished loading|not found", complaint("--server", api.address))
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        assert "refused" in complaint("--server", address)
        silent.listen()
        waited = complaint("--server", address, "--timeout", "0.1")
        assert re.search("timed out|DEADLINE_EXCEEDED|UNAVAILABLE", waited)
    assert not Path("separated").exists()


def test_the_container_file_and_the_model_config_agree():
    container = (DEPLOYMENT / "Dockerfile").read_text().replace("\\\n", "")
    _, *flags = json.loads(re.search(r"^ENTRYPOINT (.*)", container, re.M)[1])
    settings = dict(flag.removeprefix("--").split("=") for flag in flags)
    copied = {}
    for line in re.findall(r"^COPY (.*)", container, re.M):
        *names, target = line.split()
        copied |= {target + name * target.endswith("/"): DEPLOYMENT / name for name in names}

    text = copied[settings["model_config_file"]].read_text()
    [config] = text_format.Parse(text, ModelServerConfig()).model_config_list.config
    assert (config.name, config.model_platform) == ("tfsep", "tensorflow")
    assert copied[config.base_path.removesuffix("/tfsep")] == DEPLOYMENT / "models"
    assert config.model_version_policy.latest.num_versions >= 2
    assert copied[settings["batching_parameters_file"]] == DEPLOYMENT / "batching.config"


def test_the_batching_config_parses():
    """`tensorflow-serving-api` lacks this message, so the fields in use are declared here."""
    field = descriptor_pb2.FieldDescriptorProto
    counts = ("max_batch_size", "batch_timeout_micros", "max_enqueued_batches", "num_batch_threads")
    wrapped = [
        field(name=name, number=number, type="TYPE_MESSAGE", type_name=".Int64Value")
        for number, name in enumerate(counts, 1)
    ]
    pads = field(name="pad_variable_length_inputs", number=7, type="TYPE_BOOL")
    messages = [
        {"name": "Int64Value", "field": [field(name="value", number=1, type="TYPE_INT64")]},
        {"name": "BatchingParameters", "field": [*wrapped, pads]},
    ]
    pool = descriptor_pool.DescriptorPool()
    pool.Add(descriptor_pb2.FileDescriptorProto(name="batching.proto", message_type=messages))
    message = message_factory.GetMessageClass(pool.FindMessageTypeByName("BatchingParameters"))
    config = text_format.Parse((DEPLOYMENT / "batching.config").read_text(), message())
    assert config.pad_variable_length_inputs
    assert all(getattr(config, name).value > 0 for name in counts)
