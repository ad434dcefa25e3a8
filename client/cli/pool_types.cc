#include "slotstore/client/cli/pool_types.h"

#include <vector>

#include "slotstore/core/world/schema/pool_type.h"

namespace slotstore::cli {
namespace {

absl::StatusOr<ValueForm> ValueFormOf(const v1::Pool& pool) {
  SLOTSTORE_ASSIGN_OR_RETURN(const internal::PoolType type,
                             internal::PoolType::ParseName(pool.type()));
  return ValueForm{type.is_document(), type.record_bytes,
                   pool.max_value_bytes() == 0 ? limits::kValueBytes : pool.max_value_bytes()};
}

}  // namespace

absl::StatusOr<ValueForm> PoolTypes::OfPool(std::string_view name) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::Pool pool, client_.GetPool(name));
  return ValueFormOf(pool);
}

absl::StatusOr<ValueForm> PoolTypes::OfObject(Target target) {
  SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle handle,
                             target.named() ? client_.Find(target.name()) : target.handle());
  if (!forms_[handle.pool()]) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<v1::Pool> pools, client_.ListPools());
    for (const v1::Pool& pool : pools) {
      SLOTSTORE_ASSIGN_OR_RETURN(forms_[static_cast<uint8_t>(pool.id())], ValueFormOf(pool));
    }
  }
  return forms_[handle.pool()].value_or(ValueForm());
}

}  // namespace slotstore::cli
