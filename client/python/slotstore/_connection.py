"""Finds the server that has a world, and retries what fails on the way."""

import math
import random
import re
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import grpc
from google.protobuf import symbol_database
from google.protobuf.message import Message

from ._errors import StoreError, before_sending, error_of_grpc, error_of_server
from .v1 import cluster_pb2, store_pb2

T = TypeVar("T")

STORE = store_pb2.DESCRIPTOR.services_by_name["Store"]
# A message on a stream has at most 4 MiB.
PIECE_BYTES = 2 << 20

_FIRST_PAUSE_SECONDS = 0.025
_LONGEST_PAUSE_SECONDS = 1.0
# A retry may fail with these before a server has looked for the first attempt.
_EARLY_REFUSALS = {
    "UNAUTHENTICATED",
    "PERMISSION_DENIED",
    "WORLD_NOT_FOUND",
    "NOT_PRIMARY",
    "LIMIT_EXCEEDED",
    "RATE_LIMITED",
    "UNAVAILABLE",
    "INVALID_REQUEST",
}
_CHANNEL_OPTIONS = {
    # These notice a server that is frozen or cut off.
    "grpc.keepalive_time_ms": 5_000,
    "grpc.keepalive_timeout_ms": 5_000,
    "grpc.http2.max_pings_without_data": 0,
    "grpc.min_reconnect_backoff_ms": 5_000,  # despite its name, how long connecting may take
    "grpc.use_local_subchannel_pool": 1,
    # Retries are ours, with request ids, and a web proxy is not meant for a database.
    "grpc.enable_retries": 0,
    "grpc.enable_http_proxy": 0,
    "grpc.max_receive_message_length": -1,
}


class Attempt:
    """One try at a call, on one server."""

    def __init__(self, channel: grpc.Channel, token: str, deadline: float) -> None:
        self._channel = channel
        self._metadata = [("authorization", f"Bearer {token}")] if token else []
        self._deadline = deadline

    def start(self, method: str, requests: Message | Iterator[Message], timed: bool = True) -> Any:
        """Returns the call, which iterates over its responses and can be cancelled."""
        left = self._deadline - time.monotonic()
        # A stream of requests costs a thread, and a single one looks the same to the server.
        one = isinstance(requests, Message)
        try:
            return (self._channel.unary_stream if one else self._channel.stream_stream)(
                f"/{STORE.full_name}/{method}",
                request_serializer=lambda request: request.SerializeToString(),
                response_deserializer=_response_class(method).FromString,
            )(
                requests,
                metadata=self._metadata,
                timeout=left if timed and left < math.inf else None,
            )
        except ValueError as error:
            raise StoreError("UNAVAILABLE", "the connection has closed") from error


def _response_class(method: str) -> Any:
    return symbol_database.Default().GetSymbol(STORE.methods_by_name[method].output_type.full_name)


def joined(responses: Iterable[Any]) -> Iterator[Any]:
    """Puts the fragments of a stream's large messages together."""
    pieces = []
    for response in responses:
        if not response.HasField("fragment"):
            yield response
            continue
        pieces.append(response.fragment.data)
        if response.fragment.last:
            whole, pieces = b"".join(pieces), []
            yield type(response).FromString(whole)


def _checked(token: object) -> str:
    """gRPC would refuse such a token too, but would print it."""
    if not isinstance(token, str) or not re.fullmatch(r"[ -~]*", token):
        raise StoreError(
            "INVALID_REQUEST", "a token is printable ASCII text; does this one end in a newline?"
        )
    return token


class Connection:
    """Thread-safe."""

    def __init__(
        self,
        addresses: Sequence[str],
        token: str | Callable[[], str],
        credentials: grpc.ChannelCredentials | None,
    ) -> None:
        self.closed = threading.Event()
        # Whether the servers are of a cluster, which is known from the first attempt on.
        self.clustered = False
        self._login = token
        self._credentials = credentials
        self._token = None if callable(token) else _checked(token)  # None asks the function
        self._lock = threading.Lock()
        self._addresses = list(addresses)
        self._address_of_world: dict[str, str] = {}
        self._channels: dict[str, grpc.Channel] = {}
        self._introduced: set[str] = set()  # they have been asked about their cluster

    def run(self, world: str, work: Callable[[Attempt], T], timeout: float) -> T:
        """Calls `work` until it succeeds, fails for good, or the time is up."""
        deadline = time.monotonic() + timeout
        pause, in_doubt, replicas_tried, logged_in = _FIRST_PAUSE_SECONDS, False, 0, -math.inf
        while True:
            address = self._address_of_world.get(world, self._addresses[0])
            token = None
            try:
                token = self._current_token()
                return self._try(address, token, work, deadline)
            except StoreError as error:
                reason, primary = error.reason, error.details.get("primary")
                # Outside a cluster, only the addresses that were given are tried.
                replicas_tried += reason == "NOT_PRIMARY" and not self.clustered
                again = reason in ("UNAVAILABLE", "RATE_LIMITED") or (
                    reason == "NOT_PRIMARY" and (in_doubt or replicas_tried < len(self._addresses))
                )
                at_fault = reason in ("UNAVAILABLE", "DEADLINE_EXCEEDED", "NOT_PRIMARY")
                if at_fault and token is not None:
                    self._move_on(world, address, primary)
                if reason == "UNAUTHENTICATED" and callable(self._login):
                    # The token may have expired. One that is refused at once is no good either.
                    again = time.monotonic() - logged_in > 2 * _LONGEST_PAUSE_SECONDS
                    self._token, logged_in = None, time.monotonic()
                wait = float(error.details.get("retry_after_ms", 1000 * pause * random.random()))
                if not again or time.monotonic() + wait / 1000 >= deadline:
                    error.may_have_applied |= in_doubt and reason in _EARLY_REFUSALS
                    raise
                if self.closed.wait(wait / 1000):
                    raise StoreError("UNAVAILABLE", "the connection was closed") from None
                in_doubt |= error.may_have_applied
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def close(self) -> None:
        with self._lock:
            self.closed.set()
            channels, self._channels = self._channels, {}
        for channel in channels.values():
            channel.close()

    def _current_token(self) -> str:
        if (token := self._token) is not None:
            return token
        try:
            given = self._login() if callable(self._login) else self._login
        except Exception as error:
            raise before_sending("UNAVAILABLE", f"the token function raised {error!r}") from error
        token = self._token = _checked(given)
        return token

    def _try(self, address: str, token: str, work: Callable[[Attempt], T], deadline: float) -> T:
        channel = self._channel(address)
        attempt = Attempt(channel, token, deadline)
        try:
            if address not in self._introduced:
                request = cluster_pb2.DescribeClusterRequest(allow_stale=True)
                self._learn(address, *attempt.start("DescribeCluster", request))
            return work(attempt)
        except grpc.RpcError as error:
            if refusal := error_of_server(error):
                raise refusal from None
            if error.code() == grpc.StatusCode.UNAVAILABLE:
                self._drop(address, channel)
            raise error_of_grpc(error, address) from None

    def _channel(self, address: str) -> grpc.Channel:
        with self._lock:
            if self.closed.is_set():
                raise StoreError("UNAVAILABLE", "the connection was closed")
            if address not in self._channels:
                options = list(_CHANNEL_OPTIONS.items())
                self._channels[address] = (
                    grpc.secure_channel(address, self._credentials, options)
                    if self._credentials
                    else grpc.insecure_channel(address, options)
                )
            return self._channels[address]

    def _drop(self, address: str, channel: grpc.Channel) -> None:
        """A new channel connects at once, where the old one would wait out gRPC's own pause."""
        with self._lock:
            if self._channels.get(address) is not channel:
                return
            del self._channels[address]
            self._introduced.discard(address)
        channel.close()

    def _learn(self, teller: str, cluster: cluster_pb2.DescribeClusterResponse) -> None:
        members = [member.address for group in cluster.groups for member in group.members]
        with self._lock:
            self._introduced.add(teller)
            self.clustered = bool(cluster.address)
            self._addresses = list(dict.fromkeys([*self._addresses, *members]))

    def _move_on(self, world: str, failed: str, primary: str | None) -> None:
        with self._lock:
            if primary and self.clustered:
                self._addresses = list(dict.fromkeys([*self._addresses, primary]))
                self._address_of_world[world] = primary
            elif self._address_of_world.get(world, self._addresses[0]) == failed:
                following = (self._addresses.index(failed) + 1) % len(self._addresses)
                self._address_of_world[world] = self._addresses[following]
