#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "slotstore/core/world/pools/object_pool.h"

namespace slotstore::internal {

// What one revision did to the views of a world. Watchers read it later, without the world.
struct ViewChanges {
  struct Member {
    AnyHandle handle;
    bool was;
    bool is;
    bool born_or_died = false;  // it entered by being created, or left by being destroyed
  };
  struct OfView {
    // Those that entered, left, or changed while they were in it.
    std::vector<Member> members;
    // It could not be kept up, and its watchers need a snapshot.
    bool ended = false;
  };

  // Null if the revision passed the view by.
  const OfView* Of(uint64_t view_id) const {
    static const OfView kEnded{.ended = true};
    if (view_id < first_view_id) return &kEnded;
    const auto found = views.find(view_id);
    return found != views.end() ? &found->second : nullptr;
  }

  // The views before this one have ended.
  uint64_t first_view_id = 0;
  absl::flat_hash_map<uint64_t, OfView> views;
  // A pool was created, emptied or changed, which concerns watchers even if no member did.
  bool changes_pools = false;
  // The objects that existed before and have entered some view, as the revision left them.
  absl::flat_hash_map<AnyHandle, ObjectCopy> entered;
  // The zones of those that have left some view and are still alive.
  absl::flat_hash_map<AnyHandle, uint32_t> left;
  size_t memory_bytes = sizeof(ViewChanges);
};

}  // namespace slotstore::internal
