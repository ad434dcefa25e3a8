using System;
using System.Runtime.InteropServices;
using System.Text;

namespace Slotstore
{
    /// <summary>Reads and writes a record's <c>char[N]</c> fields. Generated code calls it.</summary>
    public static class FixedText
    {
        /// <summary>Returns the UTF-8 text up to the first zero byte.</summary>
        public static string Decode(ReadOnlySpan<byte> field)
        {
            var end = field.IndexOf((byte)0);
            return Encoding.UTF8.GetString(end < 0 ? field : field.Slice(0, end));
        }

        /// <summary>Returns a field that holds the text. Throws INVALID_VALUE if that does not fit.</summary>
        public static TField Encode<TField>(string text)
            where TField : unmanaged
        {
            TField field = default;
            var bytes = MemoryMarshal.AsBytes(MemoryMarshal.CreateSpan(ref field, 1));
            if (Encoding.UTF8.GetByteCount(text) > bytes.Length || text.Contains('\0'))
            {
                throw new StoreException("INVALID_VALUE", $"the text {Json.Quote(text)} does not fit char[{bytes.Length}]");
            }
            Encoding.UTF8.GetBytes(text, bytes);
            return field;
        }
    }
}
