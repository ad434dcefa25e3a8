// A mirror's callbacks, worked out from what changed.
#pragma once

#include "slotstore/client/mirror.h"
#include "slotstore/core/memory/arena.h"
#include "slotstore/core/world/undo.h"
#include "slotstore/core/world/world.h"

namespace slotstore::internal {

inline bool WantsEvents(const MirrorOptions& options) {
  return options.on_create || options.on_update || options.on_destroy;
}

// After one revision, whose undo record this is. Leaves what it took from `scratch` to be reset.
void ReportRevision(const World& now, const Undo& undo, const MirrorOptions& options,
                    Arena& scratch);

// After `now` has replaced `before`. Without `same_history`, equal handles are different objects.
void ReportResync(const World& before, const World& now, bool same_history,
                  const MirrorOptions& options);

}  // namespace slotstore::internal
