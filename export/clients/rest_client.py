"""Separate a song through TF Serving's REST API."""

import json
import sys
from collections.abc import Sequence
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import Request, urlopen

import command
import numpy as np
from contract import ClientError
from served import ServedModel

# Finer than 24-bit audio, in half the characters of a float written in full.
_DECIMALS = 8


class RestModel(ServedModel):
    def __init__(self, server: str, name: str = "tfsep", timeout: float = 300) -> None:
        origin = server.rstrip("/") if "://" in server else f"http://{server}"
        self._url, self._timeout = f"{origin}/v1/models/{quote(name)}", timeout
        statuses = self._ask("model_version_status")
        ready = [int(each["version"]) for each in statuses if each["state"] == "AVAILABLE"]
        if not ready:
            raise ClientError(f"{self._url}: no version has finished loading.")
        self._url += f"/versions/{max(ready)}:predict"
        super().__init__()

    def predict(self, signature: str, **inputs: np.ndarray) -> dict[str, np.ndarray]:
        # Asked by columns, the server indents its answer, one number to a line.
        columns = [_as_lists(batch) for batch in inputs.values()]
        instances = [dict(zip(inputs, row, strict=True)) for row in zip(*columns, strict=True)]
        rows = self._ask("predictions", {"signature_name": signature, "instances": instances})
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def _ask(self, key: str, body: dict[str, Any] | None = None) -> Any:
        """POST `body`, or GET without one, and return one entry of the answer."""
        data = json.dumps(body, separators=(",", ":")).encode() if body else None
        try:
            request = Request(self._url, data, {"Content-Type": "application/json"})
            with urlopen(request, timeout=self._timeout) as response:
                text = response.read()
        except HTTPError as error:
            raise ClientError(f"{self._url}: {_complaint(error)}") from error
        except (OSError, HTTPException, ValueError) as error:
            raise ClientError(f"{self._url}: {getattr(error, 'reason', error)}") from error
        try:
            return json.loads(text)[key]
        except (ValueError, KeyError, TypeError) as error:
            raise ClientError(f"{self._url}: the answer is not TF Serving's.") from error


def _as_lists(batch: np.ndarray) -> list[Any]:
    is_audio = batch.dtype.kind == "f"
    return (batch.astype(np.float64).round(_DECIMALS) if is_audio else batch).tolist()


def _complaint(error: HTTPError) -> str:
    """The server's own words, unless something in front of it has answered."""
    try:
        return json.load(error)["error"]
    except (ValueError, KeyError, TypeError):
        return str(error)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = command.server_parser(__doc__, "http://localhost:8501").parse_args(argv)
    return command.run(
        arguments, lambda: RestModel(arguments.server, arguments.name, arguments.timeout)
    )


if __name__ == "__main__":
    sys.exit(main())
