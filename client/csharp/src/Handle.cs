using System;
using System.Globalization;
using Newtonsoft.Json.Linq;

namespace Slotstore
{
    /// <summary>
    /// An object's handle, which means the same object in every process. The default is null. It takes 8 bytes,
    /// so a record can have one as a <c>ref</c> field.
    /// </summary>
    public readonly struct Handle : IEquatable<Handle>
    {
        /// <summary>Makes a handle from its number.</summary>
        public Handle(ulong bits) => Bits = bits;

        /// <summary>The handle as one number. Never put that in a double, which would round it.</summary>
        public ulong Bits { get; }

        /// <summary>Whether it refers to nothing.</summary>
        public bool IsNull => Bits == 0;

        internal uint PoolId => (uint)(Bits >> 56);

        internal uint Index => (uint)Bits;

        /// <summary>Reads the text <c>pool:generation:index</c>. Throws INVALID_HANDLE.</summary>
        public static Handle Parse(string text)
        {
            var parts = text.Split(':');
            if (parts.Length == 3 && Read(parts[0], 0xff, out var pool) && Read(parts[1], 0xff_ffff, out var generation)
                && Read(parts[2], uint.MaxValue, out var index))
            {
                return new Handle((pool << 56) | (generation << 32) | index);
            }
            throw new StoreException("INVALID_HANDLE", $"{Json.Quote(text)} is not pool:generation:index");

            static bool Read(string digits, ulong most, out ulong number) =>
                ulong.TryParse(digits, NumberStyles.None, CultureInfo.InvariantCulture, out number) && number <= most;
        }

        /// <summary>Reads a reference in a document, which is <c>{"$handle": "1:1:0"}</c> or null.</summary>
        public static Handle FromJson(JToken? reference) =>
            reference == null || reference.Type == JTokenType.Null ? default : Parse((string?)reference["$handle"] ?? "");

        /// <summary>Returns a reference to put in a document.</summary>
        public JToken ToJson() => IsNull ? JValue.CreateNull() : new JObject { ["$handle"] = ToString() };

        /// <summary>Says what the object's value is. That is not checked.</summary>
        public Handle<T> As<T>() => new Handle<T>(this);

        /// <summary>Returns the text <c>pool:generation:index</c>.</summary>
        public override string ToString() => FormattableString.Invariant($"{PoolId}:{(Bits >> 32) & 0xff_ffff}:{Index}");

        /// <inheritdoc/>
        public bool Equals(Handle other) => Bits == other.Bits;

        /// <inheritdoc/>
        public override bool Equals(object? obj) => obj is Handle other && Equals(other);

        /// <inheritdoc/>
        public override int GetHashCode() => Bits.GetHashCode();

        /// <summary>Whether both name the same object.</summary>
        public static bool operator ==(Handle left, Handle right) => left.Equals(right);

        /// <summary>Whether they name different objects.</summary>
        public static bool operator !=(Handle left, Handle right) => !left.Equals(right);
    }

    /// <summary>The handle of an object whose value is a <typeparamref name="T"/>.</summary>
    public readonly struct Handle<T> : IEquatable<Handle<T>>
    {
        internal Handle(Handle untyped) => Untyped = untyped;

        /// <summary>The same handle without its type.</summary>
        public Handle Untyped { get; }

        /// <inheritdoc cref="Handle.IsNull"/>
        public bool IsNull => Untyped.IsNull;

        /// <inheritdoc cref="Untyped"/>
        public static implicit operator Handle(Handle<T> handle) => handle.Untyped;

        /// <summary>The object with this handle.</summary>
        public static implicit operator Target(Handle<T> handle) => handle.Untyped;

        /// <inheritdoc cref="Handle.ToString"/>
        public override string ToString() => Untyped.ToString();

        /// <inheritdoc/>
        public bool Equals(Handle<T> other) => Untyped == other.Untyped;

        /// <inheritdoc/>
        public override bool Equals(object? obj) => obj is Handle<T> other && Equals(other);

        /// <inheritdoc/>
        public override int GetHashCode() => Untyped.GetHashCode();

        /// <summary>Whether both name the same object.</summary>
        public static bool operator ==(Handle<T> left, Handle<T> right) => left.Equals(right);

        /// <summary>Whether they name different objects.</summary>
        public static bool operator !=(Handle<T> left, Handle<T> right) => !left.Equals(right);
    }
}
