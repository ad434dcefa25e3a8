// A mirror's callbacks, worked out from what changed.
#pragma once

#include <functional>

#include "slotstore/client/internal/mirror/predictions.h"
#include "slotstore/client/mirror.h"
#include "slotstore/core/memory/arena.h"
#include "slotstore/core/world/read/selection.h"
#include "slotstore/core/world/state/undo.h"
#include "slotstore/core/world/state/world.h"

namespace slotstore::internal {

inline bool WantsEvents(const MirrorOptions& options) {
  return options.on_create || options.on_update || options.on_destroy || options.on_enter ||
         options.on_leave;
}

// Tells `callback`, if there is one, of an object that is in `pool`.
void ReportLive(const std::function<void(const MirrorEvent&)>& callback, const ObjectPool& pool,
                AnyHandle handle);

// After one change, whose undo record this is. Leaves what it took from `scratch` to be reset.
void ReportRevision(const World& now, const Undo& undo, const Predictions::Outcome& predictions,
                    const MirrorOptions& options, Arena& scratch);

struct MirroredPart {
  const World& world;
  const Selection& selection;
};
// After `now` has replaced `before`. Without `same_history`, equal handles are different objects.
void ReportResync(const MirroredPart& before, const MirroredPart& now, bool same_history,
                  const MirrorOptions& options);

}  // namespace slotstore::internal
