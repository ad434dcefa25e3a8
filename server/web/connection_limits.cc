#include "slotstore/server/web/connection_limits.h"

#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {

AnonymousConnections::Place AnonymousConnections::Take(const std::string& source) {
  const MutexLock lock(mutex_);
  if (total_ >= limits::kAnonymousConnections) return nullptr;
  const auto count = by_source_.try_emplace(source).first;
  if (count->second >= per_source_) return nullptr;
  ++count->second;
  ++total_;
  return {this, [this, count](void*) {
            const MutexLock again(mutex_);
            --total_;
            if (--count->second == 0) by_source_.erase(count);
          }};
}

}  // namespace slotstore::internal
