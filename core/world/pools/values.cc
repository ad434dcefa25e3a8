#include "slotstore/core/world/pools/values.h"

#include <numeric>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/pool/handle.h"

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

size_t CountOf(const v1::Targets& targets) {
  size_t count = static_cast<size_t>(targets.handles_size()) + targets.names_size();
  for (const v1::Range& range : targets.ranges()) count += range.count();
  return count;
}

size_t CountObjects(const v1::Operation& operation) {
  return CountOf(operation.update().targets()) + CountOf(operation.patch().targets()) +
         CountOf(operation.destroy()) + operation.create().values().lengths_size() +
         operation.reserve().count() + operation.release().handles_size() +
         CountOf(operation.set_attributes().targets()) + CountOf(operation.rename().targets()) +
         CountOf(operation.check().targets()) +
         (operation.has_add() || operation.has_claim() ? 1 : 0);
}

const HandleColumn& ExistingHandlesOf(const v1::Effect& effect) {
  return effect.has_updated()     ? effect.updated().handles()
         : effect.has_patched()   ? effect.patched().handles()
         : effect.has_destroyed() ? effect.destroyed().handles()
         : effect.has_renamed()   ? effect.renamed().handles()
                                  : effect.attributes_set().handles();
}

absl::Status CheckRangeCount(size_t count) {
  if (count >= 1 && count <= limits::kRangeObjects) return absl::OkStatus();
  return Error(count == 0 ? Reason::kInvalidRequest : Reason::kLimitExceeded, "a range holds 1 to ",
               limits::kRangeObjects, " objects, not ", count);
}

absl::Status AppendRanges(const v1::Targets& targets, HandleColumn& handles) {
  for (const v1::Range& range : targets.ranges()) {
    SLOTSTORE_RETURN_IF_ERROR(CheckRangeCount(range.count()));
    const auto first = AnyHandle::FromBits(range.first());
    if (first.index() > kMaxIndex - (range.count() - 1)) {
      return Error(Reason::kInvalidHandle, "the range from ", ToString(first),
                   " runs past the last index");
    }
    for (uint32_t i = 0; i < range.count(); ++i) handles.Add(range.first() + i);
  }
  return absl::OkStatus();
}

absl::Status AppendWithinBatch(std::string_view value, v1::Values& values) {
  if (values.data().size() + value.size() > limits::kBatchBytes) {
    return Error(Reason::kLimitExceeded, "the batch would write more than ", limits::kBatchBytes,
                 " bytes");
  }
  AppendValue(value, values);
  return absl::OkStatus();
}

void AppendName(std::string_view name, int item,
                google::protobuf::RepeatedPtrField<std::string>& names) {
  if (name.empty() && names.empty()) return;
  while (names.size() < item) names.Add();
  names.Add()->assign(name);
}

absl::Status AtItem(absl::Status status, size_t item) {
  return WithDetail(std::move(status), kItemDetail, absl::StrCat(item));
}

}  // namespace slotstore::internal
