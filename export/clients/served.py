"""A model on TF Serving, by whichever API."""

from abc import ABC, abstractmethod

import numpy as np
from contract import Contract


class ServedModel(ABC):
    """A subclass stays with the version that it first finds: a change would leave a seam."""

    def __init__(self) -> None:
        answer = self.predict("describe", rows=np.zeros(1, np.int32))
        self.contract = Contract.from_json(answer["description"][0])
        self.piece_samples = int(answer["piece_samples"][0])

    @abstractmethod
    def predict(self, signature: str, **inputs: np.ndarray) -> dict[str, np.ndarray]:
        """One request."""

    def run(self, piece: np.ndarray) -> dict[str, np.ndarray]:
        if len(piece) == self.piece_samples:
            outputs = self.predict("serving_default", mixture=piece[None])
        else:
            # The song ends here, and the model must not hear what a batching server pads it with.
            samples = np.array([len(piece)], np.int32)
            outputs = self.predict("ragged", mixture=piece[None], samples=samples)
        return {source: outputs[source][0] for source in self.contract.sources}
