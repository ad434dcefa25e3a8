// Written by slotctl generate. Run that again when the pools change.
// clang-format off
// NOLINTBEGIN
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <string_view>

#include "slotstore/client/batch.h"
#include "google/protobuf/api.pb.h"

namespace pools {

#pragma pack(push, 1)
struct Pool3PackedRecord {
  std::uint8_t a{};
  float b = 1.5F;
  std::array<char, 2> padding5{};
};
static_assert(offsetof(Pool3PackedRecord, a) == 0);
static_assert(offsetof(Pool3PackedRecord, b) == 1);
static_assert(sizeof(Pool3PackedRecord) == 7);
#pragma pack(pop)
SLOTSTORE_FIELDS_TEXT(Pool3PackedRecord, "a:u8,@1,b:f32,@7");

inline constexpr std::string_view kPool3Packed = "3 \"packed\" \U0001f3b2";
inline slotstore::PoolSpec Pool3PackedSpec() { return slotstore::FixedPool<Pool3PackedRecord>("3 \"packed\" \U0001f3b2"); }

inline constexpr std::string_view kApis = "apis";
inline slotstore::PoolSpec ApisSpec() { return slotstore::ProtoPool<::google::protobuf::Api>("apis"); }

inline constexpr std::string_view kBlobs = "blobs";
inline slotstore::PoolSpec BlobsSpec() { return {"blobs", "bytes"}; }

inline constexpr std::string_view kNotes = "notes";
inline slotstore::PoolSpec NotesSpec() { return {"notes", "json"}; }

enum class SampleClass : std::uint8_t {
  none = 0,
  default_ = 1,
  for_ = 2,
};

struct SampleAt {
  float x{};
  double in = 2.5;
};
static_assert(offsetof(SampleAt, x) == 0);
static_assert(offsetof(SampleAt, in) == 8);
static_assert(sizeof(SampleAt) == 16);

struct SamplePath {
  std::int16_t x{};
  std::int16_t y{};
};
static_assert(offsetof(SamplePath, x) == 0);
static_assert(offsetof(SamplePath, y) == 2);
static_assert(sizeof(SamplePath) == 4);

struct SamplePair {
  std::int16_t y = -1;
};
static_assert(offsetof(SamplePair, y) == 0);
static_assert(sizeof(SamplePair) == 2);

struct Sample {
  bool flag = true;
  SampleClass class_ = SampleClass::default_;
  std::int64_t int_ = -9007199254740993;
  std::uint64_t big{};
  float ratio = 0.1F;
  std::array<char, 8> tag = {'\xc3', '\xa9', '\x22'};
  slotstore::AnyHandle from{};
  std::array<std::uint16_t, 3> slots = {{1, 2, 3}};
  std::array<std::array<std::int8_t, 2>, 2> grid{};
  SampleAt at = {.x = 0.0F, .in = 2.5};
  std::array<SamplePath, 20> path{};
  std::array<SamplePair, 2> pair = {{{.y = -1}, {.y = -1}}};
  std::int32_t field__proto__{};
  std::int32_t X{};
  std::int32_t x{};
  double far_ = std::numeric_limits<double>::infinity();
};
static_assert(offsetof(Sample, flag) == 0);
static_assert(offsetof(Sample, class_) == 1);
static_assert(offsetof(Sample, int_) == 8);
static_assert(offsetof(Sample, big) == 16);
static_assert(offsetof(Sample, ratio) == 24);
static_assert(offsetof(Sample, tag) == 28);
static_assert(offsetof(Sample, from) == 40);
static_assert(offsetof(Sample, slots) == 48);
static_assert(offsetof(Sample, grid) == 54);
static_assert(offsetof(Sample, at) == 64);
static_assert(offsetof(Sample, path) == 80);
static_assert(offsetof(Sample, pair) == 160);
static_assert(offsetof(Sample, field__proto__) == 164);
static_assert(offsetof(Sample, X) == 168);
static_assert(offsetof(Sample, x) == 172);
static_assert(offsetof(Sample, far_) == 176);
static_assert(sizeof(Sample) == 184);
SLOTSTORE_FIELDS_TEXT(Sample, "flag:bool,class:u8(none=0,default=1,for=2),int:i64,big:u64,ratio:f32,tag:char[8],from:ref,slots:u16[3],grid:i8[2][2],at:{x:f32,in:f64},path:{x:i16,y:i16}[20],pair:{y:i16}[2],__proto__:i32,X:i32,x:i32,far:f64");

inline constexpr std::string_view kSamples = "samples";
inline slotstore::PoolSpec SamplesSpec() { return slotstore::FixedPool<Sample>("samples"); }

struct Unit {
  float x{};
  std::int32_t hp = 100;
  std::uint8_t class_{};
};
static_assert(offsetof(Unit, x) == 0);
static_assert(offsetof(Unit, hp) == 4);
static_assert(offsetof(Unit, class_) == 8);
static_assert(sizeof(Unit) == 12);
SLOTSTORE_FIELDS_TEXT(Unit, "x:f32,hp:i32,class:u8");

inline constexpr std::string_view kUnits = "units";
inline slotstore::PoolSpec UnitsSpec() { return slotstore::FixedPool<Unit>("units"); }

}  // namespace pools
// NOLINTEND
