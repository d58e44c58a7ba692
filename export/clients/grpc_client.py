"""Separate a song through TF Serving's gRPC API."""

import sys
from collections.abc import Sequence

import command
import numpy as np
from contract import ClientError
from served import ServedModel

try:
    import grpc
    import tensorflow as tf
    from tensorflow_serving.apis.predict_pb2 import PredictRequest
    from tensorflow_serving.apis.prediction_service_pb2_grpc import PredictionServiceStub
except ImportError as error:
    sys.exit(f"error: {error}. Run: pip install tensorflow-serving-api")

# By default a channel takes answers of up to 4 MB, which is less than one stem of one piece.
_OPTIONS = [("grpc.max_receive_message_length", -1)]


class GrpcModel(ServedModel):
    def __init__(self, server: str, name: str = "tfsep", timeout: float = 300) -> None:
        self._server, self._name, self._timeout = server, name, timeout
        self._service = PredictionServiceStub(grpc.insecure_channel(server, _OPTIONS))
        self._version: int | None = None
        super().__init__()

    def predict(self, signature: str, **inputs: np.ndarray) -> dict[str, np.ndarray]:
        request = PredictRequest(model_spec={"name": self._name, "signature_name": signature})
        if self._version is not None:
            request.model_spec.version.value = self._version
        for name, batch in inputs.items():
            request.inputs[name].CopyFrom(tf.make_tensor_proto(batch))
        try:
            response = self._service.Predict(request, timeout=self._timeout)
        except grpc.RpcError as error:
            raise ClientError(f"{self._server}: {error.code().name}: {error.details()}") from error
        self._version = response.model_spec.version.value
        return {name: tf.make_ndarray(tensor) for name, tensor in response.outputs.items()}


def main(argv: Sequence[str] | None = None) -> int:
    arguments = command.server_parser(__doc__, "localhost:8500").parse_args(argv)
    return command.run(
        arguments, lambda: GrpcModel(arguments.server, arguments.name, arguments.timeout)
    )


if __name__ == "__main__":
    sys.exit(main())
