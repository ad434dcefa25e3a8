#include "slotstore/core/world/values.h"

#include <numeric>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {

absl::Status CheckValues(const v1::Values& values, size_t count) {
  const auto& lengths = values.lengths();
  if (static_cast<size_t>(lengths.size()) != count) {
    return Error(Reason::kInvalidRequest, "there are ", lengths.size(), " value lengths for ",
                 count, " objects");
  }
  const uint64_t total = std::accumulate(lengths.begin(), lengths.end(), uint64_t{0});
  if (total != values.data().size()) {
    return Error(Reason::kInvalidRequest, "the value lengths add up to ", total,
                 " bytes, but the data has ", values.data().size());
  }
  return absl::OkStatus();
}

absl::Status CheckOptionalColumn(std::string_view column, size_t size, size_t count) {
  if (size == 0 || size == count) return absl::OkStatus();
  return Error(Reason::kInvalidRequest, "there are ", size, " ", column, " for ", count,
               " objects; give one each, or none");
}

absl::Status AtItem(absl::Status status, size_t item) {
  return WithDetail(std::move(status), kItemDetail, absl::StrCat(item));
}

}  // namespace slotstore::internal
