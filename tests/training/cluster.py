"""Run by `test_devices.py`: train on two workers, kill one, and start both again.

TensorFlow's server listens on every interface, so this runs in a network namespace of its own,
where there is nothing but loopback.
"""

import fcntl
import json
import os
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

SET_INTERFACE_FLAGS, UP = 0x8914, 1
CLUSTER = {"worker": ["127.0.0.1:2222", "127.0.0.1:2223"]}


def start(folder, arguments):
    """Each worker in a folder of its own, as on two machines."""
    workers = []
    for index in range(2):
        task = {"cluster": CLUSTER, "task": {"type": "worker", "index": index}}
        (home := folder / f"worker-{index}").mkdir(exist_ok=True)
        with (folder / f"worker-{index}.log").open("a") as log:
            environment = os.environ | {"TF_CONFIG": json.dumps(task), "no_grpc_proxy": "127.0.0.1"}
            command = [sys.executable, "-m", "tfsep", *arguments]
            workers.append(subprocess.Popen(command, cwd=home, env=environment, stderr=log))
    return workers


def main(folder, *arguments):
    with socket.socket() as handle:
        fcntl.ioctl(handle, SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", UP))
    workers = []
    try:
        chief, other = workers = start(Path(folder), arguments)
        while not Path(folder, "worker-0/run/checkpoint.npz").exists():
            assert chief.poll() is None and other.poll() is None
            time.sleep(0.002)
        other.kill()
        statuses = [chief.wait(120)]
        workers = start(Path(folder), arguments)
        print(json.dumps(statuses + [worker.wait(300) for worker in workers]))
    finally:
        for worker in workers:
            worker.kill()


if __name__ == "__main__":
    main(*sys.argv[1:])
