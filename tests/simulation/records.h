// The pool "records", whose fields change back and forth. Each layout has a size of its own.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <string>
#include <string_view>

namespace slotstore::simulation {

struct RecordShape {
  // `n` is below 128.
  std::string Record(std::string_view tag, char n) const {
    std::string record(bytes, '\0');
    record[n_offset] = n;
    return record.replace(tag_offset, tag.size(), tag);
  }

  const char* fields;
  size_t bytes;
  size_t tag_offset;
  size_t n_offset;
};

inline constexpr std::array<RecordShape, 3> kRecordShapes = {{
    {"tag:char[23],n:u8", 24, 0, 23},
    {"n:u16,tag:char[30]", 32, 2, 0},
    {"n:u32,tag:char[36]", 40, 4, 0},
}};

inline const RecordShape& ShapeOfSize(size_t bytes) {
  return *std::ranges::find(kRecordShapes, bytes, &RecordShape::bytes);
}

inline const RecordShape& ShapeOfFields(std::string_view fields) {
  return *std::ranges::find(kRecordShapes, fields, &RecordShape::fields);
}

}  // namespace slotstore::simulation
