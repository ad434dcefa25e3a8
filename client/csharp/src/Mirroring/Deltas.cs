using System;
using System.Collections.Generic;
using System.Globalization;
using System.Linq;
using Google.Protobuf;
using Newtonsoft.Json.Linq;
using Slotstore.V1;

namespace Slotstore
{
    // Applies the deltas that a watch sends for documents and messages. The server has applied each of them already, so none
    // can fail.
    internal static class Deltas
    {
        public static byte[] Patch(ReadOnlySpan<byte> document, ReadOnlySpan<byte> patch, PatchFormat format)
        {
            var (before, edits) = (Json.Parse(document), Json.Parse(patch));
            return Json.Encode(format == PatchFormat.MergePatch ? Merge(before, edits) : edits.Aggregate(before, Operate));
        }

        // Each top-level field of `changed` takes the place of the one with its number.
        public static byte[] ChangeFields(ReadOnlySpan<byte> message, ReadOnlySpan<byte> changed, IEnumerable<uint> cleared)
        {
            var fields = FieldsOf(message.ToArray());
            foreach (var (number, bytes) in FieldsOf(changed.ToArray()))
            {
                fields[number] = bytes;
            }
            foreach (var number in cleared)
            {
                fields.Remove((int)number);
            }
            var result = new List<byte>();
            foreach (var bytes in fields.Values)
            {
                result.AddRange(bytes);
            }
            return result.ToArray();
        }

        private static SortedDictionary<int, List<byte>> FieldsOf(byte[] message)
        {
            var fields = new SortedDictionary<int, List<byte>>();
            using var input = new CodedInputStream(message);
            while (!input.IsAtEnd)
            {
                var start = (int)input.Position;
                var number = WireFormat.GetTagFieldNumber(input.ReadTag());
                input.SkipLastField();
                fields.TryAdd(number, new List<byte>());
                fields[number].AddRange(new ArraySegment<byte>(message, start, (int)input.Position - start));
            }
            return fields;
        }

        // RFC 7396.
        private static JToken Merge(JToken? document, JToken patch)
        {
            if (patch is not JObject changes)
            {
                return patch;
            }
            var members = document as JObject ?? new JObject();
            foreach (var change in changes.Properties())
            {
                if (change.Value.Type == JTokenType.Null)
                {
                    members.Remove(change.Name);
                }
                else
                {
                    Set(members, change.Name, Merge(members[change.Name], change.Value));
                }
            }
            return members;
        }

        // One operation of RFC 6902.
        private static JToken Operate(JToken document, JToken operation)
        {
            var (kind, path, value) = ((string?)operation["op"], KeysOf(operation["path"]), operation["value"]);
            if (kind is "move" or "copy")
            {
                var from = KeysOf(operation["from"]);
                value = At(document, from).DeepClone();
                document = kind == "move" ? Edit(document, from, "remove", document) : document;
                kind = "add";
            }
            return kind == "test" ? document : Edit(document, path, kind, value!);
        }

        private static JToken Edit(JToken document, string[] path, string? kind, JToken value)
        {
            if (path.Length == 0)
            {
                return value;
            }
            var (parent, key) = (At(document, path.SkipLast(1)), path[^1]);
            if (parent is JArray array)
            {
                var index = key == "-" ? array.Count : int.Parse(key, CultureInfo.InvariantCulture);
                if (kind != "add")
                {
                    array.RemoveAt(index);
                }
                if (kind != "remove")
                {
                    array.Insert(index, value);
                }
            }
            else if (kind == "remove")
            {
                ((JObject)parent).Remove(key);
            }
            else
            {
                Set((JObject)parent, key, value);
            }
            return document;
        }

        // Json.NET keeps the old value if the new one is nearly equal to it, so something unlike both goes in between.
        private static void Set(JObject members, string key, JToken value)
        {
            members[key] = new JArray();
            members[key] = value;
        }

        private static string[] KeysOf(JToken? path) =>
            ((string)path!)!.Split('/').Skip(1).Select(key => key.Replace("~1", "/").Replace("~0", "~")).ToArray();

        private static JToken At(JToken document, IEnumerable<string> path) =>
            path.Aggregate(document, (parent, key) => (parent is JArray ? parent[int.Parse(key, CultureInfo.InvariantCulture)] : parent[key])!);
    }
}
