#pragma once

#include <chrono>
#include <deque>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include <absl/container/flat_hash_map.h>
#include <absl/functional/function_ref.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/core/world/changes/net_change.h"
#include "slotstore/core/world/views/live_views.h"
#include "slotstore/server/log/journal.h"
#include "slotstore/server/metrics/metrics.h"

namespace slotstore::internal {

// One or more revisions, as one change for watchers of one kind.
struct EncodedChange {
  std::optional<v1::SnapshotPart::Cause> resync;  // why the watcher needs a snapshot instead
  bool as_logged = false;                         // the record's own bytes serve
  std::string encoded;            // a v1::Change; empty if nothing selected was touched
  Selection::PoolIdSet pool_ids;  // afterwards
};

// Encodes changes, and keeps the latest for a moment, so that each is encoded once for all the
// watchers of a server who share it. Thread-safe.
class ChangeCache {
 public:
  struct Viewer {
    uint64_t history_id;
    const ActiveSelection& active;
    ChangeFormat format;
  };

  ChangeCache(Metrics& metrics, const Runtime& runtime) : metrics_(metrics), runtime_(runtime) {}

  // `entries` are consecutive changes of one world.
  std::shared_ptr<const EncodedChange> Get(std::span<const Journal::Entry> entries,
                                           const Viewer& viewer);
  // Lets go of what nobody has been given for a while.
  void Sweep();

 private:
  struct Kept {
    std::once_flag made;
    std::shared_ptr<const void> thing;
  };
  struct Age {
    std::string key;
    size_t bytes;
    Time made;
  };

  // `make` runs outside the lock, and only those who want the same thing wait for it.
  template <typename Thing>
  std::shared_ptr<const Thing> Shared(const std::string& key,
                                      absl::FunctionRef<size_t(Thing&)> make);

  Metrics& metrics_;
  const Runtime& runtime_;
  Mutex mutex_;
  absl::flat_hash_map<std::string, std::shared_ptr<Kept>> kept_ ABSL_GUARDED_BY(mutex_);
  std::deque<Age> ages_ ABSL_GUARDED_BY(mutex_);  // oldest first
  size_t bytes_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace slotstore::internal
