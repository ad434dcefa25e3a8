using System;

namespace Slotstore
{
    /// <summary>A point in a world's past. A revision's number or a time converts to one by itself.</summary>
    public readonly struct Moment
    {
        private readonly ulong _number;
        private readonly bool _isTime;

        private Moment(ulong number, bool isTime) => (_number, _isTime) = (number, isTime);

        /// <summary>This revision. A load skips revisions, and one of those stands for the revision before the load.</summary>
        public static implicit operator Moment(ulong revision) => new Moment(revision, isTime: false);

        /// <summary>The revision that the world had at this time, by the primary's clock.</summary>
        public static implicit operator Moment(DateTimeOffset time) => new Moment((ulong)Math.Max(0, time.ToUnixTimeMilliseconds()), isTime: true);

        // A server that does not know `at` or `replay` answers for the present.
        internal static StoreException? ErrorUnlessPast(V1.Header header) =>
            header.Past == null ? new StoreException("UNSUPPORTED_VERSION", "the server is of a release without history") : null;

        internal V1.Moment ToMessage() => _isTime ? new V1.Moment { UnixMs = _number } : new V1.Moment { Revision = _number };
    }

    /// <summary>A span of the past for a mirror to play, as for a kill-cam.</summary>
    public sealed class Replay
    {
        /// <summary>Where it starts; by default at the oldest revision that the server keeps.</summary>
        public Moment? From { get; set; }

        /// <summary>Where it ends; by default at the world's revision when the replay starts.</summary>
        public Moment? To { get; set; }

        /// <summary>2 is twice as fast as it happened, and infinity waits for nothing.</summary>
        public double Speed { get; set; } = 1;

        internal V1.Replay ToMessage() => Speed > 0
            ? new V1.Replay { From = From?.ToMessage(), To = To?.ToMessage(), Speed = Speed }
            : throw new StoreException("INVALID_REQUEST", "a replay's speed is above 0");
    }
}
