// Written by slotctl generate. Run that again when the pools change.
import { bytesPool, jsonPool, protoPool, recordPool, type Ref } from "slotstore";
import { ApiSchema } from "@bufbuild/protobuf/wkt";

export interface Pool3PackedRecord {
  a: number;
  b: number;
}
export const Pool3Packed = recordPool<Pool3PackedRecord>("3 \"packed\" \u{1f3b2}", "a:u8,@1,b:f32=1.5,@7");

export const Apis = protoPool("apis", ApiSchema);

export const Blobs = bytesPool("blobs");

export const Notes = jsonPool<unknown>("notes");

export interface Sample {
  flag: boolean;
  class: "none" | "default" | "for" | number;
  int: bigint;
  big: bigint;
  ratio: number;
  tag: string;
  from: Ref | null;
  slots: number[];
  grid: number[][];
  at: {
    x: number;
    in: number;
  };
  path: {
    x: number;
    y: number;
  }[];
  pair: {
    y: number;
  }[];
  __proto__: number;
  X: number;
  x: number;
  far: number;
}
export const Samples = recordPool<Sample>("samples", "flag:bool=true,class:u8(none=0,default=1,for=2)=\"default\",int:i64=-9007199254740993,big:u64,ratio:f32=0.1,tag:char[8]=\"\u00e9\\\"\",from:ref,slots:u16[3]=[1,2,3],grid:i8[2][2],at:{x:f32,in:f64}={\"x\":0,\"in\":2.5},path:{x:i16,y:i16}[20],pair:{y:i16}[2]=[{\"y\":-1},{\"y\":-1}],__proto__:i32,X:i32,x:i32,far:f64=\"Infinity\"");

export interface Unit {
  x: number;
  hp: number;
  class: number;
}
export const Units = recordPool<Unit>("units", "x:f32,hp:i32=100,class:u8");
