"""Fills the current folder with one release's files. `releases.py` runs it on that release's code."""

import json
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import get_args, get_origin
from unittest.mock import patch

import msgpack

import pelagrid
from pelagrid.cli import app
from pelagrid_transport import link
from pelagrid_transport.interface import Relay
from pelagrid_transport.message import Record
from pelagrid_transport.messages import MESSAGE_TYPES

HERE = Path(__file__).parent
SMALL = {"samples": 10, "nodes": 0}
# No diesel can take what the storage passes on, so the market cannot clear.
GUSTY = {"aggregator.sites.north.storage_mw": 0.21, "operator.diesels.north-diesel.power_mw.max": 0}


def command(*words):
    app(list(map(str, words)), standalone_mode=False)


def fields_of(annotation):
    """Of the records in a type: each field's own fields, and "*" for the values of a map."""
    if get_origin(annotation) is dict:
        return {"*": fields_of(get_args(annotation)[1])}
    if isinstance(annotation, type) and issubclass(annotation, Record):
        return {name: fields_of(field.annotation) for name, field in annotation.model_fields.items()}
    return {name: inner for each in get_args(annotation) for name, inner in fields_of(each).items()}


def stop_on_the_second_day(scenario):
    closed, admit = [], Relay.admit

    def interrupt(relay, sender, receiver, payload):
        delivery = admit(relay, sender, receiver, payload)
        if delivery.message.kind == "close_day":
            if receiver in closed:
                raise KeyboardInterrupt
            closed.append(receiver)
        return delivery

    with patch.object(Relay, "admit", interrupt), suppress(KeyboardInterrupt):
        pelagrid.run(scenario, out="stopped", in_process=True, **SMALL)


def record_agent(folder, role, address):
    """Plays the role, and keeps the frames of its turns, each once."""
    frames, encode, decode = {}, link.encode_frame, link.decode_clock_frame

    def kept(data):
        if "turn" in msgpack.unpackb(data):
            frames[data] = None
        return data

    link.encode_frame = lambda frame: kept(encode(frame))
    link.decode_clock_frame = lambda data: decode(kept(data))
    command("agent", role, f"{folder}/bundles/{role}", "--connect", address, "--grace", 60)
    Path(folder, f"{role}.msgpack").write_bytes(msgpack.packb(list(frames)))


def play(name, scenario, *options):
    """The run in one process; and in wire/, its bundles, the run over `--listen` and its transcripts."""
    folder, options = Path("wire", name), ["--samples", "10", *options]
    command("run", scenario, "--days", 2, "--in-process", "--out", name, *options)
    command("split", scenario, "--days", 2, "--out", folder / "bundles")
    (folder / "options.json").write_text(json.dumps(options))
    words = ["run", folder / "bundles/clock", "--listen", "127.0.0.1:0", "--grace", "60", *options]
    program = [sys.executable, "-m", "pelagrid", *words, "--out", folder / "run"]
    clock = subprocess.Popen(program, stderr=subprocess.PIPE, text=True)
    address = next(found[1] for line in clock.stderr if (found := re.search(r"waiting at (\S+)", line)))
    roles = "operator", "aggregator", "fleet"
    agents = [subprocess.Popen([sys.executable, "-P", __file__, folder, role, address]) for role in roles]
    clock.communicate()
    assert [each.wait() for each in (clock, *agents)] == [0] * 4


def main(release):
    richest = HERE / "format-1" / "scenario" if release == "0.1" else HERE / "hybrid.toml"
    tiny = pelagrid.load_scenario("two-islands-tiny")
    schema = {each.kind: fields_of(each) for each in MESSAGE_TYPES}
    Path("schema.json").write_text(json.dumps(schema, indent=1))
    play("run", richest, "--nodes", "0")
    play("probe", "two-islands-tiny", "--method", "probe", "--queries", "6")
    pelagrid.run(tiny.with_values(GUSTY), days=2, out="gusty", in_process=True, **SMALL)
    play("fallback", "gusty/scenario", "--nodes", "0")
    shutil.rmtree("gusty")
    stop_on_the_second_day(richest)
    twins = ["masked"] if release == "0.1" else ["planner", "sealed"]
    methods = [*twins, "no-aggregator"]
    pelagrid.compare(tiny, out="comparison", methods=methods, mask_strengths=[0.1], in_process=True, **SMALL)
    grid = "--vary", "market.risk=0.05,0.1", "--samples", 10, "--nodes", 0
    command("sweep", "two-islands-tiny", *grid, "--out", "sweep", "--keep-runs", "--workers", 1)


if __name__ == "__main__":
    (main if len(sys.argv) == 2 else record_agent)(*sys.argv[1:])
