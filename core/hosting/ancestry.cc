#include "slotstore/core/hosting/ancestry.h"

namespace slotstore::internal {

Ancestry Ancestry::AfterLoading(const SaveHeader& file, const World& replaced,
                                uint64_t new_history_id) const {
  const bool related = file.history_id() == history_id ||
                       (file.history_id() == origin_history_id && origin_history_id != 0 &&
                        file.revision() <= origin_revision);
  if (related) return *this;
  return {replaced.HasIssuedHandles() ? new_history_id : history_id, file.history_id(),
          file.revision()};
}

}  // namespace slotstore::internal
