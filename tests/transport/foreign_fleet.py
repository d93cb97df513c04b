"""A fleet written from docs/reference/protocol.md alone: `python foreign_fleet.py BUNDLE HOST:PORT`.

Its sailings are never late or cancelled, and its timetable is the same every day.
"""

import math
import secrets
import struct
import sys
import tomllib
from pathlib import Path

import msgpack
import zmq


def array(cells, *shape):
    return msgpack.ExtType(2, struct.pack(f"<{1 + len(shape)}Q{len(cells)}q", len(shape), *shape, *cells))


def matrix(rows, columns):
    return array([cell for row in rows for cell in row], len(rows), columns)


def read_int_array(code, data):
    axes, *words = struct.unpack(f"<{len(data) // 8}q", data)
    shape, cells = words[:axes], words[axes:]
    return cells if axes == 1 else [cells[row * shape[1] : (row + 1) * shape[1]] for row in range(shape[0])]


class Day:
    """Each handler is a generator: it yields (receiver, kind, body) to ask, and returns (kind, body)."""

    def __init__(self, routes, market, state):
        self.routes, self.slots = routes, market["slots"]
        self.crossings = [math.ceil(route["crossing_h"] / market["slot_h"]) for route in routes]
        self.delays = [math.ceil(route["delay_h"] / market["slot_h"]) for route in routes]
        self.vessels = [
            [int(count) * (slot + crossing < self.slots) for slot, count in enumerate(route["vessels"])]
            for route, crossing in zip(routes, self.crossings, strict=True)
        ]
        past = [route["at_sea"] for route in state["routes"]] if state["routes"] else [[] for _ in routes]
        self.at_sea = [(row + [0] * self.slots)[: self.slots] for row in past]
        self.loaded, self.unloaded = [[] for _ in routes], [[] for _ in routes]

    def places(self, index):
        return [count * self.routes[index]["batteries_per_vessel"] for count in self.vessels[index]]

    def publish_timetable(self, body):
        offers = [
            {
                "route": route["name"],
                "origin": route["from"],
                "destination": route["to"],
                "crossing_slots": self.crossings[index],
                "delay_slots": self.delays[index],
                "places": array(self.places(index), self.slots),
                "fee": route["fee"],
            }
            for index, route in enumerate(self.routes)
        ]
        yield "operator", "timetable", {"routes": offers}
        yield "aggregator", "timetable", {"routes": offers}
        yield "aggregator", "at_sea", {"batteries": matrix(self.at_sea, self.slots)}
        vessels = matrix(self.vessels, self.slots)
        return "timetable_report", {"routes": offers, "vessels": vessels, "strategy": None}

    def swap_bid(self, body):
        yield from ()
        self.booked = body["batteries"]
        self.assigned = [
            [math.ceil(count / route["batteries_per_vessel"]) for count in row]
            for route, row in zip(self.routes, self.booked, strict=True)
        ]
        return "swap_confirmation", {"vessels": matrix(self.assigned, self.slots)}

    def sail(self, body):
        slot = body["slot"]
        on_time, late = [[row[slot]] * 2 for row in self.booked], [[0, 0] for _ in self.booked]
        departures = {"slot": slot, "on_time": matrix(on_time, 2), "late": matrix(late, 2)}
        swapped = yield "aggregator", "departures", departures
        for index in range(len(self.routes)):
            self.loaded[index].append(swapped["on_time"][index])
            self.unloaded[index].append(swapped["unloaded"][index])
        return "ack", {}

    def close_day(self, body):
        yield from ()
        waiting, aboard, states = [], [], []
        for index, (loaded, unloaded) in enumerate(zip(self.loaded, self.unloaded, strict=True)):
            earlier, sailed = self.at_sea[index], [0] * self.crossings[index] + loaded
            ends = range(1, self.slots + 1)
            waiting.append([sum(earlier[:end]) + sum(sailed[:end]) - sum(unloaded[:end]) for end in ends])
            aboard.append([sum(earlier) + sum(loaded[:end]) - sum(unloaded[:end]) for end in ends])
            use = {"places": sum(self.places(index)), "booked": sum(self.booked[index])}
            states.append({"at_sea": [aboard[-1][-1]], **use, "fee": self.routes[index]["fee"]})
        none = [[0] * self.slots for _ in self.routes]
        counts = {"vessels": self.assigned, "cancelled": none, "loaded": self.loaded, "late": none}
        counts |= {"unloaded": self.unloaded, "waiting": waiting, "aboard": aboard}
        outcome = {name: matrix(rows, self.slots) for name, rows in counts.items()}
        return "fleet_outcome", {**outcome, "state": {"routes": states, "memory": {}}}


class Fleet:
    def __init__(self, routes):
        self.routes = routes

    def respond(self, turn):
        if turn["frame"] == "start":
            self.market = turn["terms"]["market"]
        if turn["frame"] in ("start", "abandon"):
            return {"frame": "ready"}
        message = msgpack.unpackb(turn["payload"], ext_hook=read_int_array)
        if message["kind"] == "open_fleet_day":
            self.day = Day(self.routes, self.market, message["body"]["state"])
            return {"frame": "reply", "payload": encode("ack", {})}
        if turn["frame"] == "request":
            self.handling = getattr(self.day, message["kind"])(message["body"])
        try:
            receiver, kind, body = self.handling.send(message["body"] if turn["frame"] == "answer" else None)
        except StopIteration as end:
            return {"frame": "reply", "payload": encode(*end.value)}
        return {"frame": "ask", "receiver": receiver, "payload": encode(kind, body)}


def encode(kind, body):
    return msgpack.packb({"version": 1, "kind": kind, "body": body})


def connect(keys, address):
    socket = zmq.Context().socket(zmq.DEALER)
    socket.curve_secretkey, socket.curve_publickey = keys["secret"].encode(), keys["public"].encode()
    socket.curve_serverkey = keys["clock"].encode()
    socket.routing_id = secrets.token_hex(16).encode()
    socket.rcvhwm, socket.linger, socket.heartbeat_ivl, socket.heartbeat_timeout = 0, 0, 1000, 4000
    socket.connect(f"tcp://{address}")
    return socket


def serve(socket, fleet):
    def send(frame):
        socket.send(msgpack.packb({"version": 1, **frame}))

    last = {"turn": 0}
    for _ in range(120):
        send({"frame": "hello", "role": "fleet"})
        while socket.poll(1000):
            frame = msgpack.unpackb(socket.recv())
            if frame["frame"] == "ping":
                send({"frame": "pong", "count": frame["count"]})
            elif frame["frame"] == "bye":
                return 0 if frame["outcome"] == "finished" else "the clock stopped"
            elif frame["frame"] == "refused":
                return f"refused: {frame['detail']}"
            else:
                if frame["frame"] == "start" or frame["turn"] > last["turn"]:
                    last = {**fleet.respond(frame), "turn": frame["turn"]}
                if frame["turn"] == last["turn"]:
                    send(last)
    return "the clock is silent"


if __name__ == "__main__":
    keys, scenario = (
        tomllib.loads((Path(sys.argv[1]) / name).read_text("utf-8"))
        for name in ("keys.toml", "scenario.toml")
    )
    sys.exit(serve(connect(keys, sys.argv[2]), Fleet(scenario["fleet"]["routes"])))
