using System;
using System.Collections.Generic;
using Google.Protobuf;

namespace Slotstore
{
    /// <summary>What a mirror holds: the union of its pools and its queries. Each method returns the selection.</summary>
    public sealed class Selection
    {
        // With this flag, no pools means none rather than all.
        internal V1.WatchRequest Request { get; } = new V1.WatchRequest { EventsOnly = true };

        internal List<Pool> Pools { get; } = new List<Pool>();

        /// <summary>Adds a whole pool, or the objects that a query finds, which enter and leave as its answer changes.</summary>
        public Selection Add(Pool pool, Query? query = null)
        {
            Pools.Add(pool);
            if (query == null)
            {
                Request.Pools.Add(pool.Name);
            }
            else
            {
                Request.Queries.Add(query.ToMessage(pool));
            }
            return this;
        }

        /// <summary>Of its whole pools, takes only the objects in these zones and those in none.</summary>
        public Selection InZones(params uint[] zones)
        {
            Request.Zones.Add(zones);
            return this;
        }

        /// <summary>Adds the events of these topics.</summary>
        public Selection WithTopics(params string[] topics)
        {
            Request.Topics.Add(topics);
            return this;
        }
    }

    /// <summary>How a mirror is fed.</summary>
    public sealed class MirrorOptions
    {
        /// <summary>Gets each object's latest state once in this time, rather than every revision.</summary>
        public TimeSpan Tick { get; set; }

        /// <summary>In a cluster, lets a replica serve it.</summary>
        public bool AllowReplica { get; set; }

        /// <summary>Plays this span of the past, without events, instead of following the present.</summary>
        public Replay? Replay { get; set; }
    }

    /// <summary>A transient message, such as a line of chat.</summary>
    public readonly struct StoreEvent
    {
        private readonly V1.Event _message;

        internal StoreEvent(V1.Event message) => _message = message;

        /// <summary>Its topic.</summary>
        public string Topic => _message.Topic;

        /// <summary>Its value.</summary>
        public ByteString Bytes => _message.Value;

        /// <summary>Its value, read as UTF-8.</summary>
        public string Text => Bytes.ToStringUtf8();

        /// <summary>The zone that it was for, or 0.</summary>
        public uint Zone => _message.Zone;

        /// <summary>The session that sent it, or 0.</summary>
        public ulong FromSession => _message.FromSession;

        /// <summary>The player who sent it, or an empty text.</summary>
        public string FromPlayer => _message.FromPlayer;
    }
}
