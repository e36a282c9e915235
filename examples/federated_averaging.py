"""Clinics fit one line to data that none of them shares. A round goes on without a clinic that is late.

With `run --size Clinic=5`, the fifth clinic is a straggler that misses every deadline.
"""

import time
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from pychoral import At, Ch2, Each, Group, Role, SymChannel, Usage

Array = NDArray[np.float64]
ROUNDS = 3
DEADLINE = 2.0
STRAGGLER = 4


class Server(Role): ...


class Clinic(Group, size=4): ...


class Records:
    def __init__(self, index: int) -> None:
        self.index = index
        self.inputs = np.column_stack([np.linspace(-1, 1, 10 + index), np.ones(10 + index)])
        self.outputs = np.dot(self.inputs, [3.0, -1.0])

    def train(self, weights: Array) -> Array:
        if self.index == STRAGGLER:
            time.sleep(DEADLINE * 1.5)
        for _ in range(20):
            errors = np.dot(self.inputs, weights) - self.outputs
            weights = weights - np.dot(errors, self.inputs) / len(errors)
        return weights


Line = Annotated[SymChannel[Array, Server, Clinic], Usage(Server="client", Clinic="server")]


class Training(Ch2[Server, Clinic]):
    def __init__(self) -> None:
        self.line: Line = SymChannel[Array, Server, Clinic]()
        self.records: Each[Records, Clinic] = Clinic.each(Records, Clinic.index())

    def fit(self, weights: At[Array, Server]) -> At[Array, Server]:
        for number in range(ROUNDS):
            trained = Clinic.each(Records.train, self.records, self.line.broadcast(weights))
            answers = self.line.gather(trained, timeout=DEADLINE, default=None)
            updates = [update for update in answers if update is not None]
            weights = np.mean(updates, axis=0) if updates else weights
            print(f"round {number}: {len(updates)} of {Clinic.size()} clinics")
        return weights


if __name__ == "__main__":
    slope, offset = Training().fit(np.zeros(2) @ Server())
    print(f"y = {slope:.2f} x {offset:+.2f}")
