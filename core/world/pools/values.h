// Reading and writing the columns of batch messages.
#pragma once

#include <cstddef>
#include <string_view>

#include <absl/status/status.h>

#include "slotstore/v1/batch.pb.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

using HandleColumn = google::protobuf::RepeatedField<uint64_t>;

// INVALID_REQUEST unless the column holds `count` values that fill its data exactly.
absl::Status CheckValues(const v1::Values& values, size_t count);
// INVALID_REQUEST unless an optional column of `size` entries is empty or has one per object.
absl::Status CheckOptionalColumn(std::string_view column, size_t size, size_t count);
// `status`, marked with the position in its column of the object that caused it.
absl::Status AtItem(absl::Status status, size_t item);

size_t CountOf(const v1::Targets& targets);
// The objects or handles that an operation is about.
size_t CountObjects(const v1::Operation& operation);

// Those that a logged effect rewrites or destroys.
const HandleColumn& ExistingHandlesOf(const v1::Effect& effect);

absl::Status CheckRangeCount(size_t count);
// Adds the handles of the targets' ranges.
absl::Status AppendRanges(const v1::Targets& targets, HandleColumn& handles);

// For values that the server works out, which can be far larger than the request.
absl::Status AppendWithinBatch(std::string_view value, v1::Values& values);

inline void AppendValue(std::string_view value, v1::Values& values) {
  values.mutable_data()->append(value);
  values.add_lengths(static_cast<uint32_t>(value.size()));
}

// For a column that is empty while all of its entries would be `absent`. Call it for each in turn.
template <typename Entry>
void AppendOptional(std::type_identity_t<Entry> entry, int item,
                    google::protobuf::RepeatedField<Entry>& column,
                    std::type_identity_t<Entry> absent = {}) {
  if (entry == absent && column.empty()) return;
  column.Resize(item, absent);
  column.Add(entry);
}
template <typename Entry>
Entry OptionalAt(const google::protobuf::RepeatedField<Entry>& column, int item,
                 std::type_identity_t<Entry> absent = {}) {
  return item < column.size() ? column[item] : absent;
}
// The same for a column of names.
void AppendName(std::string_view name, int item,
                google::protobuf::RepeatedPtrField<std::string>& names);

// Hands out the values of a checked column, in order.
class ValueReader {
 public:
  explicit ValueReader(const v1::Values& values)
      : data_(values.data().data()), length_(values.lengths().data()) {}

  std::string_view Next() {
    const std::string_view value(data_, *length_++);
    data_ += value.size();
    return value;
  }

 private:
  const char* data_;
  const uint32_t* length_;
};

}  // namespace slotstore::internal
