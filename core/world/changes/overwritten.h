#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include <absl/functional/function_ref.h>

#include "slotstore/core/world/state/undo.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/core/world/views/view_changes.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

// What watchers need to know of a revision beyond its change. It is taken only while some want it,
// and lives in memory alone.
struct Overwritten {
  // How a value can be compared with the one that replaced it.
  enum class Form : uint8_t { kUnknown, kBytes, kMessage, kDocument };

  size_t memory_bytes() const;

  // One of each for every object of the change's `updated` effects, in order; or none.
  std::vector<Form> forms;
  v1::Values before;
  // Patched documents, as the revision left them.
  v1::ObjectsUpdated documents;
  // Null if the world had no views.
  std::unique_ptr<const ViewChanges> views;
  // Those that say which players get the revision's events. Null without events or rules.
  std::shared_ptr<const RuleBook> rules;
};

struct OverwrittenWanted {
  bool before = false;
  // Whether to keep a patched document of this pool whose text has this length.
  absl::FunctionRef<bool(const ObjectPool&, size_t text_bytes)> document;
  bool rules = false;
};

// `world` has just applied `change`, which gave `undo`. Null if there is nothing to tell.
std::shared_ptr<const Overwritten> NoteOverwritten(const World& world, const v1::Change& change,
                                                   const Undo& undo,
                                                   const OverwrittenWanted& wanted,
                                                   std::unique_ptr<const ViewChanges> views);

}  // namespace slotstore::internal
