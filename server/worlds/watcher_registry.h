#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <string>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/core/world/changes/overwritten.h"
#include "slotstore/core/world/views/live_views.h"
#include "slotstore/v1/watch.pb.h"

namespace slotstore::internal {

// What one world's watchers have in common: their views, the things that they need noted of each
// revision, and where each tick ends. Thread-safe, except where it says otherwise.
class WatcherRegistry {
 public:
  // Counts one watcher's needs for as long as it exists. The registry outlives it.
  class Registration {
   public:
    Registration(WatcherRegistry& watchers, v1::WatchRequest request);
    Registration(const Registration&) = delete;
    ~Registration();

   private:
    WatcherRegistry& registry_;
    const v1::WatchRequest request_;
  };

  // `random` is as for LiveViews.
  explicit WatcherRegistry(uint64_t random) : views_(random) {}

  bool any() const { return registrations_ > 0; }
  // With the world to itself.
  LiveViews& views() { return views_; }
  // With the world to itself, just after `change` was applied. Null if nobody needs anything.
  std::shared_ptr<const Overwritten> Note(const World& world, const v1::Change& change,
                                          const Undo& undo, bool has_events);

  // The last revision of tick number `tick`, for registered watchers with this `tick_ms`. The first
  // to ask decides, so that they all get the same change, and it is encoded once.
  uint64_t EndOfTick(uint32_t tick_ms, int64_t tick, uint64_t proposed);

 private:
  struct Ticks {
    int watchers = 0;
    int64_t tick = -1;
    uint64_t end = 0;
  };
  void Count(const v1::WatchRequest& request, int step);

  LiveViews views_;
  std::atomic<int> registrations_ = 0;
  Mutex mutex_;
  int want_deltas_ ABSL_GUARDED_BY(mutex_) = 0;
  // By pool name, where "" stands for all pools.
  std::map<std::string, int> want_documents_ ABSL_GUARDED_BY(mutex_);
  std::map<uint32_t, Ticks> ticks_ ABSL_GUARDED_BY(mutex_);  // by tick_ms
};

}  // namespace slotstore::internal
