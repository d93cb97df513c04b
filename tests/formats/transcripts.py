"""Plays one end of a release's recorded connection, over ZeroMQ, to today's program at the other end."""

import os
import socket
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import msgpack
import zmq

FROM_AGENT = "ready", "reply", "ask", "failure", "note"
PATIENCE_MS = 60_000


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"127.0.0.1:{server.getsockname()[1]}"


def turns(folder, role):
    """Each frame of the clock's, with the agent's notes and, last, its response."""
    listed = []
    for frame in map(msgpack.unpackb, msgpack.unpackb((folder / f"{role}.msgpack").read_bytes())):
        if frame["frame"] in FROM_AGENT:
            listed[-1][1].append(frame)
        else:
            listed.append((frame, []))
    return listed


def packed(frame, **entries):
    return msgpack.packb({"version": 1, "frame": frame, **entries})


@contextmanager
def secured(kind, bundle):
    keys = tomllib.loads((bundle / "keys.toml").read_text())
    with zmq.Context() as context, context.socket(kind) as end:
        end.rcvtimeo, end.linger, end.curve_secretkey = PATIENCE_MS, 1000, keys["secret"].encode()
        if kind == zmq.ROUTER:
            end.curve_server = True
        else:
            end.curve_publickey, end.curve_serverkey = keys["public"].encode(), keys["clock"].encode()
            end.routing_id = os.urandom(16).hex().encode()
        yield end


def recorded_agent(folder, role, address):
    """Returns each frame of today's clock beside the release's."""
    left, heard, answered = turns(folder, role), [], None
    with secured(zmq.DEALER, folder / "bundles" / role) as end:
        end.connect(f"tcp://{address}")
        end.send(packed("hello", role=role))
        while (frame := msgpack.unpackb(end.recv()))["frame"] != "bye":
            assert frame["frame"] != "refused", frame
            if frame["frame"] == "ping":
                end.send(packed("pong", count=frame["count"]))
            elif frame["turn"] != answered:
                (recorded, responses), answered = left.pop(0), frame["turn"]
                heard.append((frame, recorded))
                for response in responses:
                    end.send(msgpack.packb({**response, "turn": answered}))
    assert not left
    return heard


def recorded_clock(folder, role, address):
    """Returns each response of today's agent beside the release's."""
    heard = []
    with secured(zmq.ROUTER, folder / "bundles" / "clock") as end:
        end.bind(f"tcp://{address}")
        route, *_ = end.recv_multipart()
        try:
            for turn, responses in turns(folder, role):
                end.send_multipart([route, msgpack.packb(turn)])
                frame = {"frame": "hello"}
                while frame["frame"] in ("hello", "note"):
                    frame = msgpack.unpackb(b"".join(end.recv_multipart()[1:]))
                assert frame["frame"] == responses[-1]["frame"], frame
                heard.append((frame, responses[-1]))
        finally:
            end.send_multipart([route, packed("bye", outcome="finished")])
    return heard


def beside(program, end, folder, roles, address):
    """Runs the program while the recorded ends play. Returns the pairs of frames that they heard."""
    with ThreadPoolExecutor() as pool:
        playing = [pool.submit(end, folder, role, address) for role in roles]
        program()
        return [pair for each in playing for pair in each.result()]
