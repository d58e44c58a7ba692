"""A stand-in for TF Serving on loopback, with the rules of a server that batches.

It follows the server's REST reference, `json_tensor.cc`, `batching_session.cc` and
`batching_util.cc`.
"""

import json
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import grpc
import numpy as np
import tensorflow as tf
from google.protobuf import json_format
from tensorflow_serving.apis import prediction_service_pb2_grpc as service
from tensorflow_serving.apis.get_model_status_pb2 import GetModelStatusResponse
from tensorflow_serving.apis.predict_pb2 import PredictRequest, PredictResponse


class Servable:
    """A SavedModel in a session, as the server holds it."""

    def __init__(self, path):
        self._session = tf.compat.v1.Session(graph=tf.Graph())
        with self._session.graph.as_default():
            loaded = tf.compat.v1.saved_model.load(self._session, ["serve"], str(path))
        self.signatures = loaded.signature_def

    def run(self, signature, **inputs):
        definition = self.signatures[signature]
        fetches = {output: tensor.name for output, tensor in definition.outputs.items()}
        feeds = {definition.inputs[name].name: batch for name, batch in inputs.items()}
        return self._session.run(fetches, feeds)


class Double(service.PredictionServiceServicer):
    """Serves `servable` as "tfsep", under each of the numbers in `versions`.

    Attributes:
        served: The version and the signature, for each request.
        answered: The bytes of each REST answer.
    """

    def __init__(self, servable):
        self._servable = servable
        self.versions = {1: "AVAILABLE"}
        self.served = []
        self.answered = []

    def Predict(self, request, context):
        try:
            return self.predict(request)
        except LookupError as error:
            context.abort(grpc.StatusCode.NOT_FOUND, str(error))

    def predict(self, request):
        spec = request.model_spec
        ready = [number for number, state in self.versions.items() if state == "AVAILABLE"]
        version = spec.version.value if spec.HasField("version") else max(ready, default=None)
        if spec.name != "tfsep" or version not in ready:
            raise LookupError(f"Servable not found for request: {spec.name}")
        signature = spec.signature_name or "serving_default"
        assert all(
            x.dtype == self.input_type(signature, name) for name, x in request.inputs.items()
        )
        inputs = {name: tf.make_ndarray(tensor) for name, tensor in request.inputs.items()}
        self.served.append((version, signature))
        response = PredictResponse(model_spec={"name": spec.name, "version": {"value": version}})
        for output, values in self._in_a_batch(signature, inputs).items():
            _fill_typed_field(response.outputs[output], values)
        return response

    def input_type(self, signature, name):
        return self._servable.signatures[signature or "serving_default"].inputs[name].dtype

    def status(self, name):
        if name != "tfsep":
            raise LookupError(f"Could not find any versions of model {name}")
        statuses = [{"version": number, "state": state} for number, state in self.versions.items()]
        return GetModelStatusResponse(model_version_status=statuses)

    def _in_a_batch(self, signature, inputs):
        """Every request meets a longer one, and its outputs are not cut back."""
        batches = {name: _behind_a_longer_row(own) for name, own in inputs.items()}
        [rows] = {len(batch) for batch in batches.values()}
        outputs = self._servable.run(signature, **batches)
        assert all(np.shape(values)[:1] == (rows,) for values in outputs.values())
        return {output: values[1:] for output, values in outputs.items()}


def _behind_a_longer_row(own):
    assert own.ndim > 0, "Batching Run() input tensors must have at least one dimension"
    padding = [(0, 100 * (axis == 1)) for axis in range(own.ndim)]
    padded = np.pad(own, padding, constant_values=own.flat[0])
    return np.concatenate([np.ones_like(padded[:1]), padded])


def _fill_typed_field(tensor, values):
    """The server answers in `float_val` and its kin, where clients send `tensor_content`."""
    tensor.dtype = tf.as_dtype(values.dtype).as_datatype_enum
    tensor.tensor_shape.CopyFrom(tf.TensorShape(values.shape).as_proto())
    field = {"f": tensor.float_val, "i": tensor.int_val, "O": tensor.string_val}[values.dtype.kind]
    field.extend(values.ravel().tolist())


@contextmanager
def over_grpc(double):
    server = grpc.server(ThreadPoolExecutor(1), options=[("grpc.max_receive_message_length", -1)])
    service.add_PredictionServiceServicer_to_server(double, server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        yield f"127.0.0.1:{port}"
    finally:
        server.stop(None).wait()


@contextmanager
def over_rest(double):
    with HTTPServer(("127.0.0.1", 0), _RestHandler) as server:
        server.double = double
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class _RestHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        self._answer(self._status)

    def do_POST(self):
        self._answer(self._predict)

    def log_message(self, *_):
        pass

    def _status(self):
        status = self.server.double.status(re.fullmatch(r"/v1/models/(\w+)", self.path)[1])
        return json_format.MessageToJson(status, preserving_proto_field_name=True, indent=1)

    def _predict(self):
        double = self.server.double
        route = re.fullmatch(r"/v1/models/(\w+)(?:/versions/(\d+))?:predict", self.path)
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        signature = body.get("signature_name", "")
        request = PredictRequest(model_spec={"name": route[1], "signature_name": signature})
        if route[2]:
            request.model_spec.version.value = int(route[2])
        rows = body.get("instances")
        columns = (
            {name: [row[name] for row in rows] for name in rows[0]} if rows else body["inputs"]
        )
        for name, values in columns.items():
            dtype = double.input_type(signature, name)
            request.inputs[name].CopyFrom(tf.make_tensor_proto(np.array(values), dtype))
        outputs = {name: _as_lists(each) for name, each in double.predict(request).outputs.items()}
        return _by_rows(outputs) if rows else json.dumps({"outputs": outputs}, indent=4)

    def _answer(self, content):
        try:
            status, body = 200, content()
        except LookupError as error:
            status, body = 404, json.dumps({"error": str(error)})
        self.send_response(status)
        self.end_headers()
        self.server.double.answered.append(len(body))
        self.wfile.write(body.encode())


def _as_lists(tensor):
    """The server writes a float with six digits, or with nine if it needs them."""
    values = tf.make_ndarray(tensor)
    if values.dtype.kind != "f":
        return (values.astype(str) if values.dtype.kind == "O" else values).tolist()
    short, long = (np.char.mod(f"%.{digits}g", values).astype(float) for digits in (6, 9))
    return np.where(short.astype(np.float32) == values, short, long).tolist()


def _by_rows(outputs):
    """Only in this style does the server write each array on one line."""
    rows = [
        ",\n".join(f'{" " * 12}"{n}": {json.dumps(v)}' for n, v in zip(outputs, row, strict=True))
        for row in zip(*outputs.values(), strict=True)
    ]
    objects = ",\n".join(f"        {{\n{row}\n        }}" for row in rows)
    return f'{{\n    "predictions": [\n{objects}\n    ]\n}}'
