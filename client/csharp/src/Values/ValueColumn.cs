using System;
using Google.Protobuf;

namespace Slotstore
{
    // Reads the values of a column one after another.
    //
    // The library calls nothing of Google.Protobuf's that takes or gives a span. Under Mono that would be the Span<T> of the
    // package System.Memory, which is another type than the runtime's own.
    internal struct ValueColumn
    {
        private const int LargestKeptBuffer = 4 << 20;

        private readonly V1.Values? _values;
        private readonly byte[] _data;
        private int _item;
        private int _offset;

        // It copies the column into `buffer`, or into a larger one, which it leaves there for the next time.
        public ValueColumn(V1.Values? values, ref byte[] buffer)
        {
            var data = values?.Data ?? ByteString.Empty;
            _data = data.Length <= buffer.Length ? buffer : new byte[data.Length > LargestKeptBuffer ? data.Length : 2 * data.Length];
            buffer = data.Length > LargestKeptBuffer ? buffer : _data;
            data.CopyTo(_data, 0);
            (_values, _item, _offset) = (values, 0, 0);
        }

        public static V1.Values Of(byte[] value) => new V1.Values { Data = ByteString.CopyFrom(value), Lengths = { (uint)value.Length } };

        public ReadOnlySpan<byte> Next()
        {
            var value = _data.AsSpan(_offset, (int)_values!.Lengths[_item++]);
            _offset += value.Length;
            return value;
        }
    }
}
