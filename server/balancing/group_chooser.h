#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/etcd/metadata.h"

namespace slotstore::internal {

// Whether a group has a primary that can commit writes, and is not drained.
bool TakesWorlds(const GroupView& view);

// Chooses the group with the most room for a world that is new, or has to leave a drained group.
// What the primaries report in etcd lags, so it adds the worlds that it has sent their way since.
// Thread-safe.
class GroupChooser {
 public:
  // Nothing if no group takes worlds. One whose memory is full is chosen only if all are.
  std::optional<std::string> Choose(const GroupViews& views);

 private:
  struct Sent {
    uint64_t reported = 0;  // the group's count of worlds, when it was last seen
    uint64_t since = 0;
  };

  Mutex mutex_;
  std::map<std::string, Sent> sent_ ABSL_GUARDED_BY(mutex_);  // by group
};

}  // namespace slotstore::internal
