// Comparisons of a world that stands still with its copies. Each fails if they differ, and
// otherwise adds a line to `report`.
#pragma once

#include "slotstore/client/mirror.h"

namespace arena {

// Compares every handle and value with what the queries of `interest` find in `primary`.
absl::Status CheckMirror(const slotstore::Client& primary, const std::string& name,
                         slotstore::Mirror& mirror, const slotstore::Interest& interest,
                         std::string& report);
absl::Status CheckReplica(const slotstore::Client& primary, const slotstore::Client& replica,
                          std::string& report);
absl::Status CheckResumed(const slotstore::Client& saved, const slotstore::Client& resumed,
                          std::string& report);
// Fails if any loot has outlived its holder.
absl::Status CheckReferences(const slotstore::Client& primary);

}  // namespace arena
