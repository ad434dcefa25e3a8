using System;
using Google.Protobuf;
using Newtonsoft.Json.Linq;

namespace Slotstore
{
    /// <summary>A pool's name, and how to read and write its values. <c>slotctl generate</c> writes these for a world.</summary>
    public abstract class Pool
    {
        private protected Pool(string name) => Name = name;

        /// <summary>Its name in the world.</summary>
        public string Name { get; }

        // The fields that a written value has. The server refuses it if the pool has others.
        internal virtual string ExpectedFields => "";

        /// <summary>
        /// Fixed records with fields, such as "x:f32,y:f32,hp:i32=100", which <typeparamref name="T"/> has in that order and
        /// with those types. They are read by name, so the pool may have gained fields since. A create or an update then
        /// fails with WRONG_TYPE, and a patch or an add works.
        /// </summary>
        /// <exception cref="StoreException">INVALID_SCHEMA if the fields are misspelt, and WRONG_TYPE if the struct has another size.</exception>
        public static Pool<T> Records<T>(string name, string fields)
            where T : unmanaged => new RecordPool<T>(name, fields);

        /// <summary>JSON documents.</summary>
        public static Pool<JToken> Json(string name) => Json(name, document => document, document => document);

        /// <summary>JSON documents, which your own two functions turn into values and back.</summary>
        public static Pool<T> Json<T>(string name, Func<JToken, T> read, Func<T, JToken> write) =>
            new SimplePool<T>(
                name, () => new V1.Pool { Type = "json" }, bytes => read(Slotstore.Json.Parse(bytes)), value => Slotstore.Json.Encode(write(value)));

        /// <summary>Protobuf messages.</summary>
        public static Pool<T> Messages<T>(string name)
            where T : IMessage<T>, new()
        {
            var parser = new MessageParser<T>(() => new T());
            return new SimplePool<T>(name, () => Schemas.PoolOf(new T().Descriptor), bytes => parser.ParseFrom(bytes.ToArray()), value => value.ToByteArray());
        }

        /// <summary>Plain bytes. It also reads and writes records and messages as they are stored.</summary>
        public static Pool<byte[]> Bytes(string name) =>
            new SimplePool<byte[]>(name, () => new V1.Pool { Type = "bytes" }, bytes => bytes.ToArray(), value => value);

        // What the server needs to create it, but for the name.
        internal abstract V1.Pool Describe();

        internal abstract Table NewTable(Mirror mirror);
    }

    /// <summary>A pool whose values you read and write as <typeparamref name="T"/>.</summary>
    public abstract class Pool<T> : Pool
    {
        private protected Pool(string name)
            : base(name)
        {
        }

        internal abstract byte[] Encode(T value);

        // `fields` are those that the pool has on the server, if any.
        internal abstract Decoder<T> DecoderFor(string fields);

        internal override Table NewTable(Mirror mirror) => new Table<T>(mirror, this);
    }

    internal delegate T Decoder<T>(ReadOnlySpan<byte> stored);

    internal sealed class SimplePool<T> : Pool<T>
    {
        private readonly Func<V1.Pool> _describe;
        private readonly Decoder<T> _decode;
        private readonly Func<T, byte[]> _encode;

        public SimplePool(string name, Func<V1.Pool> describe, Decoder<T> decode, Func<T, byte[]> encode)
            : base(name) => (_describe, _decode, _encode) = (describe, decode, encode);

        internal override V1.Pool Describe() => _describe();

        internal override byte[] Encode(T value) => _encode(value);

        internal override Decoder<T> DecoderFor(string fields) => _decode;
    }
}
