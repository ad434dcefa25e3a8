using System;
using System.Collections.Generic;
using System.Globalization;
using System.Linq;
using System.Text.RegularExpressions;

namespace Slotstore
{
    // The type of a record, or of one of its fields, as a text such as "x:f32,tag:char[8]" gives it.
    internal sealed class FieldType
    {
        private FieldType(string name, int bytes, int alignment) => (Name, Bytes, Alignment) = (name, bytes, alignment);

        public string Name { get; }

        public int Bytes { get; private set; }

        public int Alignment { get; private set; }

        public Dictionary<string, (int Offset, FieldType Type)> Members { get; } = new Dictionary<string, (int, FieldType)>();

        public FieldType? Element { get; private set; }

        // Such as "calm=0".
        public HashSet<string> Enumerators { get; } = new HashSet<string>();

        public static FieldType Parse(string fields)
        {
            var parser = new Parser(fields);
            var record = parser.Struct();
            parser.Expect("");
            return record;
        }

        private sealed class Parser
        {
            private readonly string _text;
            private readonly Queue<string> _tokens;

            public Parser(string text)
            {
                _text = text;
                _tokens = new Queue<string>(Regex.Matches(text, @"""(\\.|[^""\\])*""|[-\w]+|\S").Select(match => match.Value));
            }

            private string Next => _tokens.Count > 0 ? _tokens.Peek() : "";

            public FieldType Struct()
            {
                var type = new FieldType("a struct", 0, 1);
                var placed = false; // by the item before
                do
                {
                    if (Take("@"))
                    {
                        (type.Bytes, placed) = (Number(), true);
                        continue;
                    }
                    var name = Word();
                    Expect(":");
                    var member = Type();
                    if (Take("="))
                    {
                        SkipDefault();
                    }
                    var offset = placed ? type.Bytes : RoundUp(type.Bytes, member.Alignment);
                    type.Members[name] = (offset, member);
                    (type.Bytes, type.Alignment, placed) = (offset + member.Bytes, Math.Max(type.Alignment, member.Alignment), false);
                }
                while (Take(","));
                type.Bytes = placed ? type.Bytes : RoundUp(type.Bytes, type.Alignment);
                return type;
            }

            public void Expect(string token)
            {
                if (!Take(token))
                {
                    throw Unexpected();
                }
            }

            private static int RoundUp(int offset, int alignment) => (offset + alignment - 1) / alignment * alignment;

            private FieldType Type()
            {
                var type = Take("{") ? Struct() : Scalar();
                if (type.Members.Count > 0)
                {
                    Expect("}");
                }
                var counts = new Stack<int>(); // as in C, the last is the innermost
                while (Take("["))
                {
                    counts.Push(Number());
                    Expect("]");
                }
                foreach (var count in counts)
                {
                    var element = type.Name == "char" ? null : type;
                    type = new FieldType($"{type.Name}[{count}]", type.Bytes * count, type.Alignment) { Element = element };
                }
                return type;
            }

            private FieldType Scalar()
            {
                var bytes = Next switch
                {
                    "bool" or "char" or "i8" or "u8" => 1,
                    "i16" or "u16" => 2,
                    "i32" or "u32" or "f32" => 4,
                    "i64" or "u64" or "f64" or "ref" => 8,
                    _ => throw Unexpected(),
                };
                var type = new FieldType(Word(), bytes, bytes);
                if (Take("("))
                {
                    do
                    {
                        type.Enumerators.Add(Word() + Word() + Word());
                    }
                    while (Take(","));
                    Expect(")");
                }
                return type;
            }

            private void SkipDefault()
            {
                for (var depth = 0; depth > 0 || Next is not ("," or "}" or "");)
                {
                    depth += Word() switch { "[" or "{" => 1, "]" or "}" => -1, _ => 0 };
                }
            }

            private bool Take(string token) => Next == token && (token.Length == 0 || _tokens.TryDequeue(out _));

            private string Word() => _tokens.TryDequeue(out var token) ? token : throw Unexpected();

            private int Number() =>
                int.TryParse(Next, NumberStyles.None, CultureInfo.InvariantCulture, out var number) && Take(Next) ? number : throw Unexpected();

            private StoreException Unexpected() =>
                new StoreException("INVALID_SCHEMA", $"the fields {Json.Quote(_text)} cannot be read at {(Next.Length > 0 ? Json.Quote(Next) : "their end")}");
        }
    }
}
