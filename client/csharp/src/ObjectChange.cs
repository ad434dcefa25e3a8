using System;
using Google.Protobuf;
using Newtonsoft.Json.Linq;

namespace Slotstore
{
    /// <summary>What a revision did to an object.</summary>
    public enum ChangeKind
    {
        /// <summary>Nothing: the object was there already where the history starts.</summary>
        Existed = V1.ObjectChange.Types.Kind.Existed,

        /// <summary>It was created.</summary>
        Created = V1.ObjectChange.Types.Kind.Created,

        /// <summary>Its value, name or attributes were written.</summary>
        Updated = V1.ObjectChange.Types.Kind.Updated,

        /// <summary>It was destroyed, or for a player, the rules came to hide it.</summary>
        Destroyed = V1.ObjectChange.Types.Kind.Destroyed,
    }

    /// <summary>Why an object changed.</summary>
    public enum ChangeCause
    {
        /// <summary>The author asked for it. A player is told no other cause.</summary>
        None = V1.ObjectChange.Types.Cause.Unspecified,

        /// <summary>Something that it referred to was destroyed, and the reference's policy applied.</summary>
        Reference = V1.ObjectChange.Types.Cause.Reference,

        /// <summary>Its time to live ran out.</summary>
        Expiry = V1.ObjectChange.Types.Cause.Expiry,

        /// <summary>Its owner's session ended.</summary>
        SessionEnd = V1.ObjectChange.Types.Cause.SessionEnd,

        /// <summary>Its pool was cleared.</summary>
        PoolCleared = V1.ObjectChange.Types.Cause.PoolCleared,

        /// <summary>Its pool was dropped.</summary>
        PoolDropped = V1.ObjectChange.Types.Cause.PoolDropped,

        /// <summary>Its pool got another type.</summary>
        Migration = V1.ObjectChange.Types.Cause.Migration,

        /// <summary>It left for another world, or came from one.</summary>
        Transfer = V1.ObjectChange.Types.Cause.Transfer,

        /// <summary>A load or a rewind replaced all that the world held.</summary>
        Rollback = V1.ObjectChange.Types.Cause.Rollback,
    }

    /// <summary>What one revision did to an object. It shows the object as that left it, or if it was destroyed, as it last was.</summary>
    public sealed class ObjectChange
    {
        private readonly V1.ObjectChange _message;

        internal ObjectChange(V1.ObjectChange message)
        {
            _message = message;
            Json = message.HasValue && message.IsJson ? Slotstore.Json.Parse(message.Value.ToByteArray()) : null;
        }

        /// <summary>The revision's number.</summary>
        public ulong Revision => _message.Revision.Number;

        /// <summary>When it was written, by the primary's clock; null if release 1.0 wrote it.</summary>
        public DateTimeOffset? Time => _message.Revision.UnixMs == 0 ? null : DateTimeOffset.FromUnixTimeMilliseconds((long)_message.Revision.UnixMs);

        /// <summary>The token, player and session that wrote it; null if that is not known, or if a player asks about somebody else's write.</summary>
        public V1.Author? Author => _message.Revision.Author;

        /// <summary>What happened.</summary>
        public ChangeKind Kind => (ChangeKind)_message.Kind;

        /// <summary>Why it happened.</summary>
        public ChangeCause Cause => (ChangeCause)_message.Cause;

        /// <summary>With <see cref="ChangeCause.Reference"/>, for a caller that may read every pool: the object that was destroyed.</summary>
        public Handle DestroyedTarget => new Handle(_message.DestroyedTarget);

        /// <summary>The object's handle.</summary>
        public Handle Handle => new Handle(_message.Handle);

        /// <summary>The name of its pool.</summary>
        public string Pool => _message.Pool;

        /// <summary>Its name, or an empty text.</summary>
        public string Name => _message.Name;

        /// <summary>Its zone, owner and the like.</summary>
        public Attributes Attributes => new Attributes(_message.Attributes, 0);

        /// <summary>
        /// The value of a document, a record with fields or a message, and otherwise null. It is JSON since a pool's type can change.
        /// For the pool's own type, or for a value of over 1 MiB, which is left out here, use <see cref="World.GetAsync"/> at a revision.
        /// </summary>
        public JToken? Json { get; }

        /// <summary>The value of any other object, unless it is over 1 MiB, and otherwise null.</summary>
        public ByteString? Bytes => _message.HasValue && !_message.IsJson ? _message.Value : null;
    }
}
