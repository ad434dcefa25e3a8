"""Points and spans in a world's past."""

import dataclasses
import datetime

from ._errors import StoreError, checking_arguments
from .v1 import envelope_pb2, watch_pb2

# A revision's number, or a time, which stands for the revision that the world had then.
Moment = int | datetime.datetime

_EPOCH = datetime.datetime.fromtimestamp(0, datetime.UTC)
_MILLISECOND = datetime.timedelta(milliseconds=1)


@dataclasses.dataclass(frozen=True)
class Replay:
    """A span of the past for a mirror to play."""

    # By default the oldest revision that the server keeps.
    start: Moment | None = None
    # By default the world's revision when the replay starts.
    end: Moment | None = None
    # 2 is twice as fast as it happened, and math.inf waits for nothing.
    speed: float = 1


@checking_arguments()
def moment_message(moment: Moment | None) -> envelope_pb2.Moment | None:
    if moment is None:
        return None
    if isinstance(moment, datetime.datetime):
        return envelope_pb2.Moment(unix_ms=max(0, (moment.astimezone() - _EPOCH) // _MILLISECOND))
    if isinstance(moment, int):
        return envelope_pb2.Moment(revision=moment)
    raise TypeError(f"{moment!r} is neither a revision nor a datetime")


def replay_message(replay: Replay | None) -> watch_pb2.Replay | None:
    if replay is None:
        return None
    if not replay.speed > 0:
        raise StoreError("INVALID_REQUEST", f"a replay's speed is above 0, not {replay.speed}")
    span = {"from": moment_message(replay.start), "to": moment_message(replay.end)}
    return watch_pb2.Replay(speed=replay.speed, **span)


def time_of(unix_ms: int) -> datetime.datetime | None:
    return _EPOCH + unix_ms * _MILLISECOND if unix_ms else None


def require_past(header: envelope_pb2.Header) -> None:
    """A server that does not know `at` or `replay` answers for the present."""
    if not header.HasField("past"):
        raise StoreError("UNSUPPORTED_VERSION", "the server is of a release without history")
