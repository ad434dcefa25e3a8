"""Compares a real server's reading of proto JSON with Python's google.protobuf.json_format.

Every field of kinds.proto is given every literal below. What both accept must be the same message.
Where only one accepts, a rule here has to say why. Usage: proto_json_test.py BIN_DIR
"""
import decimal
import importlib
import json
import pathlib
import re
import subprocess
import sys
import tempfile
import unittest

import grpc
from google.protobuf import json_format

HERE = pathlib.Path(__file__).resolve().parent
PROTO = HERE.parent.parent / "proto"
BIN_DIR = pathlib.Path(sys.argv.pop(1))
URL = "type.googleapis.com/"

SCALARS = r"""
    null true false 0 1 -1 7 -0 -0.0 1.0 1.5 1e2 1E+2 100e-2 1e-2 0e999 0.1 1e-60 1e-999
    2147483647 2147483648 -2147483648 -2147483649 4294967295 4294967296 16777217
    9007199254740993 9007199254740993.0 9.007199254740993e15 9007199254740992.5
    1.0000000000000000001 9223372036854775807 9223372036854775808 -9223372036854775808
    -9223372036854775809 18446744073709551615 18446744073709551616 100000000000000000000
    3.4028234e38 3.4028235e38 3.4028236e38 -3.5e38 1e308
    "" "0" "1" "-1" "+1" "007" "1.0" "1.5" "1e2" "0x10" "1_0" "\u00201" "1\u0020" "1." ".5" "1e"
    "9007199254740993" "18446744073709551615" "18446744073709551616" "1e999" "3.5e38"
    "NaN" "Infinity" "-Infinity" "nan" "inf" "true" "yes" "RED" "red" "DARK" "NULL_VALUE"
    "é\ud83d\ude00\u0000\n" "YQ==" "YQ" "YQ=" "YWI=" "Y" "+/+/" "-_-_" "YW\nI=" "YQ==YQ==" "!!!!"
    "2020-02-29T12:00:00Z" "2021-02-29T12:00:00Z" "1969-12-31T23:59:59.5Z" "2020-02-29"
    "2020-02-29T12:00:00.123456789+05:30" "2020-02-29T12:00:00.1234567891Z" "2020-02-29T12:00:00"
    "2020-02-29t12:00:00z" "2020-02-29T24:00:00Z" "2020-02-29T12:00:00-25:00" "2020-2-9T1:2:3Z"
    "0001-01-01T00:00:00Z" "0000-12-31T00:00:00Z" "9999-12-31T23:59:59.999999999Z"
    "1s" "-1.5s" "-0.000000001s" "1.0000000001s" "315576000000s" "315576000001s" "1m" "s" "1e2s"
    "maxHp,gear.damage" "max_hp" "a,,b"
""".split()
CONTAINERS = """
    [] {} [1,2] [1,null] [null] [[1,2],[3]] [[]] [{}] [true] ["RED","1"] [1.5] [{"damage":1},{}]
    {"damage":1} {"damage":1,"damage":2} {"damage":null} {"gem":{"runes":[1,2]}} {"nmae":1}
    {"value":1} {"seconds":1} {"paths":["a"]} {"a":1,"b":2} {"a":1,"a":2} {"a":null} {"":0}
    {"a":[1,{"b":null}]} {"1":"x","-2":""} {"1":"x","01":"y"} {"1.0":"x"} {"2147483648":"x"}
    {"1":null} {"1":{"damage":2}} {"-1":{}} {"true":false,"false":true} {"yes":true} {"true":1}
    {"@type":"@kinds.Gear","damage":1} {"runes":[1,2],"damage":0,"@type":"@kinds.Gear"}
    {"@type":"@kinds.Gear","nmae":1} {"@type":"@kinds.Gear","runes":[null]} {"@type":1}
    {"@type":"@kinds.Absent"} {"@type":"@kinds.Gear","@type":"@kinds.Gear"}
    {"@type":"@google.protobuf.Duration","value":"1.5s"} {"@type":"@google.protobuf.Empty"}
    {"@type":"@google.protobuf.Duration","seconds":1}
    {"value":{"a":[null]},"@type":"@google.protobuf.Struct"}
    {"@type":"@google.protobuf.Any","value":{"@type":"@kinds.Gear","damage":3}}
""".replace(':"@', ':"' + URL).split()

INTEGERS = "i32|i64|u32|u64|s32|s64|f32|f64|sf32|sf64|maybe|maxHp|alias|coins|boxedI64|boxedU32"
REALS = "real32|real64|boxedReal"
ENUMS = "color|nothing"
# Fields and literals that Python reads by guessing, dropping or rounding. The server refuses them.
PYTHON_IS_LENIENT = [
    (INTEGERS + "|" + ENUMS, r'9007199254740992\.5|1\.0000000000000000001|1e-999|"1_0"'),
    (ENUMS, r'true|false|1\.5|0\.1|1e-2|1e-60|"(\\u0020)?1(\\u0020)?"'),
    (ENUMS, r'"?-?(\d{10,}(\.0)?|[\d.]+e\d\d+)"?'),  # it wraps what is beyond int32
    ("colors", r"\[true\]|\[1\.5\]"),
    (REALS, r'true|false|"(1_0|(\\u0020)?1(\\u0020)?|1\.|\.5|inf|1e999|3\.5e38)"'),
    ("reals", r"\[true\]"),
    ("blob|boxedBlob", r'"(?!(YQ|YQ==|YWI=|\+/\+/|-_-_|)").*"'),  # it skips what is not base64
    ("gear|weapon|shield|empty|any", r'""|\[\]'),
    ("gears", r"\[\[\]\]"),
    ("at", r'"(2020-2-9T1:2:3Z|.*-25:00)"'),
    ("span", r'"(1\.0000000001s|315576000001s)"'),
    ("mask", r'"a,,b"|"[A-Z].*"'),
    ("byI32", r'\{"1":"x","01":"y"\}'),
    ("any", r'.*Duration","seconds":1\}'),
]
# What the mapping allows and Python refuses.
PYTHON_IS_STRICT = [
    (INTEGERS, r'"1\.0"|"1e2"'),
    ("real32|boxedReal", r"3\.4028235e38"),  # the shortest text of the largest float
    ("values", "null"),
]


def matches(rules, key, literal):
    return any(re.fullmatch(keys, key) and re.fullmatch(literals, literal)
               for keys, literals in rules)


class ProtoJson(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        out = cls.enterClassContext(tempfile.TemporaryDirectory())
        subprocess.run(["protoc", f"-I{HERE}", f"-I{PROTO}", f"--python_out={out}", "kinds.proto",
                        *map(str, PROTO.glob("slotstore/v1/*.proto"))], check=True)
        sys.path.insert(0, out)
        cls.kinds = importlib.import_module("kinds_pb2")
        cls.batch = importlib.import_module("slotstore.v1.batch_pb2")
        server = cls.enterClassContext(subprocess.Popen(
            [BIN_DIR / "slotstored", "--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0"],
            stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True))
        cls.addClassCleanup(server.terminate)
        address = re.search(r"127\.0\.0\.1:\d+", server.stdout.readline()).group()
        subprocess.run([BIN_DIR / "slotctl", "--server", address, "pool", "create", "all", "--type",
                        "proto:kinds.All", "--schema", HERE / "kinds.proto"],
                       check=True, stdout=subprocess.DEVNULL)
        cls.channel = cls.enterClassContext(
            grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]))

    def call(self, method, request, response_type):
        reply = self.channel.unary_unary(f"/slotstore.v1.Store/{method}")(
            request.SerializeToString(), timeout=60)
        return response_type.FromString(reply)

    def stored(self, text, as_json=False):
        """Writes JSON and reads the value back."""
        commit = self.batch.CommitRequest()
        commit.operations.add(create={"pool": "all", "json": True, "values": {
            "data": text.encode(), "lengths": [len(text.encode())]}})
        handles = self.call("Commit", commit, self.batch.CommitResponse).handles
        get = self.batch.GetRequest(targets={"handles": handles}, json=as_json)
        return self.call("Get", get, self.batch.GetResponse).values.data

    def read_by_server(self, text, field):
        try:
            return self.kinds.All.FromString(self.stored(text))
        except grpc.RpcError as error:
            self.assertRegex(error.details(), f"^INVALID_VALUE: .*{field}")
            return None

    def read_by_python(self, text):
        try:
            return json_format.Parse(text, self.kinds.All())
        except (json_format.ParseError, TypeError, ValueError, KeyError, AttributeError):
            return None

    def assert_same(self, ours, theirs):
        # Through JSON, since the bytes inside an Any have several spellings and NaN equals nothing.
        self.assertEqual(json_format.MessageToJson(ours, sort_keys=True),
                         json_format.MessageToJson(theirs, sort_keys=True))

    def compare(self, key, literal):
        text = f'{{"{key}":{literal}}}'
        ours = self.read_by_server(text, key)
        theirs = self.read_by_python(text)
        if ours is None:
            self.assertTrue(theirs is None or matches(PYTHON_IS_LENIENT, key, literal), "refused")
            return False
        self.assertTrue(theirs is not None or matches(PYTHON_IS_STRICT, key, literal), "accepted")
        if re.fullmatch(INTEGERS, key) and literal != "null":
            # Python takes a number with a fraction or an exponent through a double.
            exact = int(decimal.Decimal(literal.strip('"')))
            theirs = self.read_by_python(json.dumps({key: exact}))
        if literal == "-0" and re.fullmatch(REALS + "|value", key):
            theirs = self.read_by_python(json.dumps({key: -0.0}))  # Python drops the sign
        if theirs is not None:
            self.assert_same(ours, theirs)
        written = self.stored(text, as_json=True).decode()
        self.assert_same(self.read_by_server(written, key), ours)
        return True

    def test_every_field_reads_every_literal_as_python_does(self):
        accepted = 0
        for field in self.kinds.All.DESCRIPTOR.fields:
            for literal in SCALARS + CONTAINERS:
                with self.subTest(field=field.name, literal=literal):
                    accepted += self.compare(field.json_name, literal)
        self.assertGreater(accepted, 1000)

    def test_a_field_takes_either_spelling_but_only_once(self):
        for text in ['{"max_hp":1}', '{"maxHp":1}', '{"renamed":1}', '{"alias":1}',
                     '{"weapon":null,"coins":1}']:
            self.assert_same(self.read_by_server(text, ""), self.read_by_python(text))
        for text, field in [('{"maxHp":1,"max_hp":2}', "max_hp"), ('{"n":[1],"n":[2]}', "All.n"),
                            ('{"alias":1,"renamed":1}', "renamed"), ('{"MaxHp":1}', "MaxHp"),
                            ('{"i32":null,"i32":1}', "i32"), ('{"weapon":{},"coins":0}', "weapon"),
                            ('{"nothing":null,"coins":1}', "coins")]:
            self.assertIsNone(self.read_by_server(text, field), text)

    def test_a_value_is_an_object(self):
        for text in ["null", "[]", "[{}]", "1", '"{}"']:
            self.assertIsNone(self.read_by_server(text, "expected an object"), text)


if __name__ == "__main__":
    unittest.main()
