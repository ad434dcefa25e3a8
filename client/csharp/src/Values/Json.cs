using System;
using System.IO;
using System.Text;
using Newtonsoft.Json;
using Newtonsoft.Json.Linq;

namespace Slotstore
{
    // Only Json.NET's document model is used. Its serializer generates code, which IL2CPP cannot.
    internal static class Json
    {
        public static JToken Parse(ReadOnlySpan<byte> utf8)
        {
            using var reader = new JsonTextReader(new StringReader(Encoding.UTF8.GetString(utf8)))
            {
                DateParseHandling = DateParseHandling.None,
                MaxDepth = null, // the server has its own limit
            };
            return JToken.Load(reader);
        }

        public static byte[] Encode(JToken value) => Encoding.UTF8.GetBytes(Text(value));

        public static string Quote(string text) => JsonConvert.ToString(text);

        public static string Text(JToken? value) => value?.ToString(Formatting.None, Array.Empty<JsonConverter>()) ?? "";
    }
}
