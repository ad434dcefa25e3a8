using System.Collections.Generic;
using System.Linq;
using System.Runtime.InteropServices;

namespace Slotstore
{
    internal sealed class RecordPool<T> : Pool<T>
        where T : unmanaged
    {
        private readonly string _fields;
        private readonly FieldType _layout;

        public RecordPool(string name, string fields)
            : base(name)
        {
            _fields = fields;
            _layout = FieldType.Parse(fields);
            var bytes = Encode(default).Length;
            if (bytes != _layout.Bytes)
            {
                throw WrongType($"its fields take {_layout.Bytes} bytes, and the struct {typeof(T).Name} has {bytes}");
            }
        }

        internal override string ExpectedFields => _fields;

        internal override V1.Pool Describe() => new V1.Pool { Fields = _fields };

        internal override byte[] Encode(T value) => MemoryMarshal.AsBytes(MemoryMarshal.CreateSpan(ref value, 1)).ToArray();

        internal override Decoder<T> DecoderFor(string fields)
        {
            if (fields.Length == 0)
            {
                throw WrongType("it has no fields");
            }
            var copies = new List<Copy>();
            var onServer = FieldType.Parse(fields);
            Match(onServer, _layout, 0, 0, "", copies);
            if (copies.All(copy => copy.From == copy.To) && onServer.Bytes == _layout.Bytes)
            {
                return stored => MemoryMarshal.Read<T>(stored);
            }
            return stored =>
            {
                T record = default;
                var bytes = MemoryMarshal.AsBytes(MemoryMarshal.CreateSpan(ref record, 1));
                foreach (var copy in copies)
                {
                    stored.Slice(copy.From, copy.Bytes).CopyTo(bytes.Slice(copy.To));
                }
                return record;
            };
        }

        // Finds where each of the struct's fields lies in a stored record.
        private void Match(FieldType stored, FieldType own, int from, int to, string path, List<Copy> copies)
        {
            if (own.Members.Count > 0 && stored.Members.Count > 0)
            {
                foreach (var (name, member) in own.Members)
                {
                    var memberPath = path.Length == 0 ? name : $"{path}.{name}";
                    if (!stored.Members.TryGetValue(name, out var found))
                    {
                        throw WrongType($"it has no field {memberPath}");
                    }
                    Match(found.Type, member.Type, from + found.Offset, to + member.Offset, memberPath, copies);
                }
            }
            else if (own.Name != stored.Name || !own.Enumerators.IsSubsetOf(stored.Enumerators))
            {
                throw WrongType(own.Name == stored.Name ? $"the values of its field {path} have changed" : $"its field {path} is {stored.Name}, not {own.Name}");
            }
            else if (own.Element != null && stored.Element != null)
            {
                for (var i = 0; i < own.Bytes / own.Element.Bytes; i++)
                {
                    Match(stored.Element, own.Element, from + (i * stored.Element.Bytes), to + (i * own.Element.Bytes), path, copies);
                }
            }
            else
            {
                copies.Add(new Copy(from, to, own.Bytes));
            }
        }

        private StoreException WrongType(string why) => new StoreException("WRONG_TYPE", $"pool {Slotstore.Json.Quote(Name)}: {why}");

        private readonly struct Copy
        {
            public readonly int From, To, Bytes;

            public Copy(int from, int to, int bytes) => (From, To, Bytes) = (from, to, bytes);
        }
    }
}
