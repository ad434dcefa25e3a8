using System;
using System.Collections.Generic;
using System.Globalization;
using System.Linq;

namespace Slotstore
{
    /// <summary>Attributes to set. Those that you leave out stay as they are.</summary>
    public class AttributeChange
    {
        /// <summary>The zone, or 0 for none.</summary>
        public uint? Zone { get; set; }

        /// <summary>A session's id, or 0 for none.</summary>
        public ulong? Owner { get; set; }

        /// <summary>Whether the object is destroyed when its owner's session ends.</summary>
        public bool? DestroyWithOwner { get; set; }

        /// <summary>The object is destroyed after this long. Zero takes a time to live away.</summary>
        public TimeSpan? TimeToLive { get; set; }

        /// <summary>The player whose object it is. A player cannot set this.</summary>
        public string? Player { get; set; }

        internal V1.AttributeChange ToMessage()
        {
            var message = new V1.AttributeChange();
            if (Zone is { } zone)
            {
                message.Zone = zone;
            }
            if (Owner is { } owner)
            {
                message.Owner = owner;
            }
            if (DestroyWithOwner is { } destroy)
            {
                message.DestroyWithOwner = destroy;
            }
            if (TimeToLive is { } time)
            {
                // The server refuses the huge number that a negative time becomes.
                message.TtlMs = unchecked((ulong)(long)Math.Ceiling(time.TotalMilliseconds));
            }
            if (Player != null)
            {
                message.Player = Player;
            }
            return message;
        }
    }

    /// <summary>How to create an object.</summary>
    public sealed class CreateOptions : AttributeChange
    {
        /// <summary>A name that is unique in the world.</summary>
        public string? Name { get; set; }

        /// <summary>A handle that you have reserved.</summary>
        public Handle Handle { get; set; }
    }

    /// <summary>The bounds of an add. A sum beyond them fails with OUT_OF_BOUNDS.</summary>
    public sealed class AddOptions
    {
        /// <summary>The lowest sum.</summary>
        public Number? Min { get; set; }

        /// <summary>The highest sum.</summary>
        public Number? Max { get; set; }

        /// <summary>Stops at a bound instead of failing.</summary>
        public bool Clamp { get; set; }

        /// <summary>Starts a missing member from 0.</summary>
        public bool Create { get; set; }
    }

    /// <summary>An amount or a sum, which is an exact integer or a double.</summary>
    public readonly struct Number
    {
        private readonly long _whole;
        private readonly double? _real;

        private Number(long whole, double? real) => (_whole, _real) = (whole, real);

        /// <summary>An integer.</summary>
        public static implicit operator Number(long whole) => new Number(whole, null);

        /// <summary>A double, which an integer field does not take.</summary>
        public static implicit operator Number(double real) => new Number(0, real);

        /// <summary>The number, without any fraction.</summary>
        public long ToInt64() => _real is { } real ? (long)real : _whole;

        /// <summary>The number, which may be rounded.</summary>
        public double ToDouble() => _real ?? _whole;

        /// <inheritdoc/>
        public override string ToString() => _real?.ToString("R", CultureInfo.InvariantCulture) ?? _whole.ToString(CultureInfo.InvariantCulture);

        internal static Number From(V1.Number message) =>
            message.KindCase == V1.Number.KindOneofCase.Real ? new Number(0, message.Real) : new Number(message.Integer, null);

        internal V1.Number ToMessage() => _real is { } real ? new V1.Number { Real = real } : new V1.Number { Integer = _whole };
    }

    /// <summary>What a batch did. Each list is in the batch's order.</summary>
    public sealed class CommitResult
    {
        internal CommitResult(V1.CommitResponse response)
        {
            Revision = response.Header.Revision;
            Handles = response.Handles.Select(bits => new Handle(bits)).ToArray();
            Sums = response.Sums.Select(Number.From).ToArray();
        }

        /// <summary>The batch's revision.</summary>
        public ulong Revision { get; }

        /// <summary>The handles that it created, claimed or reserved.</summary>
        public IReadOnlyList<Handle> Handles { get; }

        /// <summary>What its adds left.</summary>
        public IReadOnlyList<Number> Sums { get; }
    }
}
