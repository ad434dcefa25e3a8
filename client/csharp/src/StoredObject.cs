using Google.Protobuf.Collections;

namespace Slotstore
{
    /// <summary>An object, as it was at one revision.</summary>
    public readonly struct StoredObject<T>
    {
        internal StoredObject(Handle<T> handle, T value, string name, ulong revision, Attributes attributes) =>
            (Handle, Value, Name, Revision, Attributes) = (handle, value, name, revision, attributes);

        /// <summary>Its handle.</summary>
        public Handle<T> Handle { get; }

        /// <summary>Its value.</summary>
        public T Value { get; }

        /// <summary>Its name, or an empty text.</summary>
        public string Name { get; }

        /// <summary>The revision of its last change.</summary>
        public ulong Revision { get; }

        /// <summary>Its zone, owner and the like.</summary>
        public Attributes Attributes { get; }
    }

    /// <summary>What an object has beside its value and its name. A zero or an empty text means none.</summary>
    public readonly struct Attributes
    {
        internal Attributes(V1.AttributeColumns? columns, int item)
        {
            Zone = Columns.At(columns?.Zones, item);
            Owner = Columns.At(columns?.Owners, item);
            DestroyWithOwner = Columns.At(columns?.DestroyWithOwner, item);
            ExpiresUnixMs = Columns.At(columns?.ExpiresUnixMs, item);
            Player = Columns.At(columns?.Players, item) ?? "";
        }

        /// <summary>The zone that mirrors select it by.</summary>
        public uint Zone { get; }

        /// <summary>The id of the session that alone may write it.</summary>
        public ulong Owner { get; }

        /// <summary>Whether it is destroyed when that session ends.</summary>
        public bool DestroyWithOwner { get; }

        /// <summary>When it is destroyed, by the server's clock.</summary>
        public ulong ExpiresUnixMs { get; }

        /// <summary>The player whose object it is.</summary>
        public string Player { get; }
    }

    internal static class Columns
    {
        // The protocol leaves a column out if all of its entries are zero.
        public static T? At<T>(RepeatedField<T>? column, int item) => column != null && item < column.Count ? column[item] : default;
    }
}
