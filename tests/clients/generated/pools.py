# Written by slotctl generate. Run that again when the pools change.
# flake8: noqa: E501
import dataclasses
import typing

import slotstore
import google.protobuf.api_pb2


@dataclasses.dataclass
class Pool3PackedRecord:
    a: int = 0
    b: float = 1.5


@dataclasses.dataclass
class SampleAt:
    x: float = 0.0
    in_: float = dataclasses.field(default=2.5, metadata={"name": "in"})


@dataclasses.dataclass
class SamplePath:
    x: int = 0
    y: int = 0


@dataclasses.dataclass
class SamplePair:
    y: int = -1


@dataclasses.dataclass
class Sample:
    flag: bool = True
    class_: typing.Union[typing.Literal["none", "default", "for"], int] = dataclasses.field(default="default", metadata={"name": "class"})
    int_: int = dataclasses.field(default=-9007199254740993, metadata={"name": "int"})
    big: int = 0
    ratio: float = 0.1
    tag: str = "\u00e9\""
    from_: typing.Optional[slotstore.Handle[typing.Any]] = dataclasses.field(default=None, metadata={"name": "from"})
    slots: list[int] = dataclasses.field(default_factory=lambda: [1, 2, 3])
    grid: list[list[int]] = dataclasses.field(default_factory=lambda: [[0 for _ in range(2)] for _ in range(2)])
    at: SampleAt = dataclasses.field(default_factory=lambda: SampleAt())
    path: list[SamplePath] = dataclasses.field(default_factory=lambda: [SamplePath() for _ in range(20)])
    pair: list[SamplePair] = dataclasses.field(default_factory=lambda: [SamplePair() for _ in range(2)])
    field__proto__: int = dataclasses.field(default=0, metadata={"name": "__proto__"})
    X: int = 0
    x: int = 0
    far: float = float("inf")


@dataclasses.dataclass
class Unit:
    x: float = 0.0
    hp: int = 100
    class_: int = dataclasses.field(default=0, metadata={"name": "class"})


POOL3_PACKED = slotstore.record_pool("3 \"packed\" \U0001f3b2", "a:u8,@1,b:f32=1.5,@7", Pool3PackedRecord)
APIS = slotstore.proto_pool("apis", google.protobuf.api_pb2.Api)
BLOBS = slotstore.bytes_pool("blobs")
NOTES = slotstore.json_pool("notes")
SAMPLES = slotstore.record_pool("samples", "flag:bool=true,class:u8(none=0,default=1,for=2)=\"default\",int:i64=-9007199254740993,big:u64,ratio:f32=0.1,tag:char[8]=\"\u00e9\\\"\",from:ref,slots:u16[3]=[1,2,3],grid:i8[2][2],at:{x:f32,in:f64}={\"x\":0,\"in\":2.5},path:{x:i16,y:i16}[20],pair:{y:i16}[2]=[{\"y\":-1},{\"y\":-1}],__proto__:i32,X:i32,x:i32,far:f64=\"Infinity\"", Sample)
UNITS = slotstore.record_pool("units", "x:f32,hp:i32=100,class:u8", Unit)
