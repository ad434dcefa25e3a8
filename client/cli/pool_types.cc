#include "slotstore/client/cli/pool_types.h"

namespace slotstore::cli {

absl::StatusOr<internal::PoolType> PoolTypes::OfPool(std::string_view name) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::Pool pool, client_.GetPool(name));
  return internal::PoolType::ParseName(pool.type());
}

absl::StatusOr<bool> PoolTypes::IsDocument(Target target) {
  SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle handle,
                             target.named() ? client_.Find(target.name()) : target.handle());
  if (!documents_[handle.pool()]) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<v1::Pool> pools, client_.ListPools());
    for (const v1::Pool& pool : pools) {
      SLOTSTORE_ASSIGN_OR_RETURN(const internal::PoolType type,
                                 internal::PoolType::ParseName(pool.type()));
      documents_[static_cast<uint8_t>(pool.id())] = type.is_document();
    }
  }
  return documents_[handle.pool()].value_or(false);
}

}  // namespace slotstore::cli
