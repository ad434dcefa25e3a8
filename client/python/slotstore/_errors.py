import contextlib
from collections.abc import Iterator, Mapping

import grpc

from .internal import status_details_pb2
from .v1 import envelope_pb2

# After one of these, a write may have been applied.
_IN_DOUBT = {
    "UNAVAILABLE",
    "DEADLINE_EXCEEDED",
    "STORAGE_FAILED",
    "HISTORY_CHANGED",
    "RETRY_EXPIRED",
    "UNKNOWN",
}


class StoreError(Exception):
    """Why a call failed. Decide by `reason`, such as "STALE_HANDLE"; the wording may change.

    `details` has entries such as "operation" and "item", which give the place in a batch. For a
    write, `may_have_applied` is false if it is certain that nothing changed.
    """

    def __init__(self, reason: str, text: str, details: Mapping[str, str] | None = None) -> None:
        super().__init__(reason, text, dict(details or {}))
        self.reason = reason
        self.details = dict(details or {})
        self.may_have_applied = reason in _IN_DOUBT

    def __str__(self) -> str:
        return f"{self.reason}: {self.args[1]}"


@contextlib.contextmanager
def checking_arguments() -> Iterator[None]:
    """Decorates a function that puts its arguments into a message, which may refuse them."""
    try:
        yield
    except (ValueError, TypeError, OverflowError) as error:
        raise StoreError("INVALID_REQUEST", f"an argument is wrong: {error}") from error


def before_sending(reason: str, text: str) -> StoreError:
    """The error of a call that has not left this process."""
    error = StoreError(reason, text)
    error.may_have_applied = False
    return error


def error_of_message(error: envelope_pb2.Error) -> StoreError:
    return StoreError(error.reason, error.message, error.details)


def error_of_server(error: grpc.RpcError) -> StoreError | None:
    """Returns None if it comes from gRPC itself."""
    encoded = dict(error.trailing_metadata() or ()).get("grpc-status-details-bin", b"")
    for detail in status_details_pb2.RpcStatus.FromString(encoded).details:
        info = status_details_pb2.RpcErrorInfo.FromString(detail.value)
        if info.domain == "slotstore":
            text = error.details().removeprefix(f"{info.reason}: ")
            return StoreError(info.reason, text, info.metadata)
    return None


def error_of_grpc(error: grpc.RpcError, address: str) -> StoreError:
    reason = {
        grpc.StatusCode.UNAVAILABLE: "UNAVAILABLE",
        grpc.StatusCode.CANCELLED: "UNAVAILABLE",
        grpc.StatusCode.DEADLINE_EXCEEDED: "DEADLINE_EXCEEDED",
        grpc.StatusCode.UNIMPLEMENTED: "UNSUPPORTED_VERSION",
    }.get(error.code(), "UNKNOWN")
    return StoreError(reason, f"{address}: {error.details()}")
