#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <string>

#include "slotstore/core/threads/mutex.h"

namespace slotstore::internal {

// Counts the connections whose caller is not known, by where they come from. Thread-safe.
class AnonymousConnections {
 public:
  // Counts for as long as it exists, which is no longer than this.
  using Place = std::shared_ptr<void>;

  explicit AnonymousConnections(size_t per_source) : per_source_(per_source) {}

  // Null if that source, or all of them together, have too many.
  Place Take(const std::string& source);

 private:
  const size_t per_source_;
  Mutex mutex_;
  std::map<std::string, size_t> by_source_ ABSL_GUARDED_BY(mutex_);
  size_t total_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace slotstore::internal
