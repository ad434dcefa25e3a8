#include "slotstore/client/objects.h"

#include <numeric>

#include "slotstore/core/world/pools/attribute_table.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore {

Attributes Objects::AttributesAt(int item) const {
  return internal::AttributesAt(attributes_, item);
}

std::string_view Objects::FieldsOfPool(uint32_t pool_id) const {
  for (const v1::PoolFields& each : fields_) {
    if (each.pool_id() == pool_id) return each.fields();
  }
  return {};
}

absl::Status Objects::TakeValues(v1::Values& values) {
  if (revisions_.size() != handles_.size()) {
    return internal::Error(Reason::kUnknown, "the server's reply lacks objects");
  }
  SLOTSTORE_RETURN_IF_ERROR(internal::CheckOptionalColumn("names", names_.size(), size()));
  if (values.lengths().empty()) return absl::OkStatus();
  SLOTSTORE_RETURN_IF_ERROR(internal::CheckValues(values, size()));
  starts_.resize(size() + 1);
  std::partial_sum(values.lengths().begin(), values.lengths().end(), starts_.begin() + 1);
  data_ = std::move(*values.mutable_data());
  return absl::OkStatus();
}

}  // namespace slotstore
