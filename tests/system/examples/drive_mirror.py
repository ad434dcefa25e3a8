"""Lets run.py steer the Python mirror: a line of JSON in, and a line of JSON out."""

import hashlib
import json
import sys

import grpc

from mirror import Mirror
from slotstore.v1.envelope_pb2 import Header
from slotstore.v1.store_pb2_grpc import StoreStub

mirror = Mirror(None, sys.argv[1])
for line in sys.stdin:
    order = json.loads(line)
    if "address" in order:
        mirror.store = StoreStub(grpc.insecure_channel(order["address"]))
    if "disconnect" in order:
        mirror.disconnect()
    for selection in order.get("select", []):
        mirror.select(*selection)
    mirror.catch_up(Header(revision=int(order["revision"]), history_id=int(order["historyId"])))
    objects = {handle: hashlib.sha256(v).hexdigest() for handle, v in mirror.objects.items()}
    print(json.dumps({"objects": objects, "snapshots": mirror.snapshots}), flush=True)
mirror.disconnect()
