using System;
using System.Collections.Generic;

namespace Slotstore
{
    // One object as the server has it.
    internal struct Row<T>
    {
        public Handle Handle;
        public T Value;
        public ulong Revision;
        public string Name;
        public Attributes Attributes;
        public bool Stale; // the snapshot that is being applied has not brought it yet

        private byte[]? _buffer;
        private int _length;

        // What deltas apply to.
        public readonly Span<byte> Bytes => _buffer.AsSpan(0, _length);

        public void SetBytes(ReadOnlySpan<byte> bytes)
        {
            if (_buffer == null || _buffer.Length < bytes.Length || _buffer.Length > (2 * bytes.Length) + 64)
            {
                _buffer = new byte[bytes.Length];
            }
            bytes.CopyTo(_buffer);
            _length = bytes.Length;
        }

        // It keeps a small buffer for the next object.
        public void Vacate() => this = new Row<T> { _buffer = _buffer?.Length <= 1 << 16 ? _buffer : null };
    }

    // A table's rows, without gaps. It allocates only when it holds more than ever before.
    internal sealed class Rows<T>
    {
        private readonly Dictionary<uint, int> _placeByIndex = new Dictionary<uint, int>();
        private Row<T>[] _rows = new Row<T>[16];

        public int Count => _placeByIndex.Count;

        public ref Row<T> this[int place] => ref _rows[place];

        // The place of the object in this slot, or -1.
        public int Find(uint index) => _placeByIndex.TryGetValue(index, out var place) ? place : -1;

        public int Find(Handle handle) => Find(handle.Index) is >= 0 and var place && _rows[place].Handle == handle ? place : -1;

        public int Add(Handle handle)
        {
            var place = Count;
            if (place == _rows.Length)
            {
                Array.Resize(ref _rows, 2 * place);
            }
            _placeByIndex.Add(handle.Index, place);
            _rows[place].Handle = handle;
            return place;
        }

        // The last row takes its place.
        public void Remove(int place)
        {
            var last = Count - 1;
            (_rows[place], _rows[last]) = (_rows[last], _rows[place]);
            _placeByIndex[_rows[place].Handle.Index] = place;
            _placeByIndex.Remove(_rows[last].Handle.Index);
            _rows[last].Vacate();
        }
    }
}
