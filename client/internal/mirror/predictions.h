#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/client/internal/calls/async_call.h"
#include "slotstore/core/world/state/world.h"

namespace slotstore::internal {

// Objects and values that a mirror shows before its server has them. They are lifted out of the
// world while a change is applied, so that it meets the state that it was made for.
class Predictions {
 public:
  // What became of them in one change. Each list is in the order of its handles.
  struct Outcome {
    struct Retracted {
      AnyHandle handle;
      std::string pool;
      std::string value;
    };

    std::vector<AnyHandle> confirmed;  // objects that have arrived, and were predicted
    std::vector<AnyHandle> reverted;   // objects that show the server's value again
    std::vector<Retracted> retracted;  // predictions that have ended without their object
  };

  // With a commit it ends as that does, and the object may exist. Without one it ends when the
  // object arrives, or as EndAt says.
  absl::Status Add(World& world, AnyHandle handle, std::string_view value,
                   std::shared_ptr<const AsyncCall> commit);
  void EndAt(AnyHandle handle, uint64_t revision);
  // Calls EndAt for those whose commits have their answers. `history_id` is the mirror's.
  void NoteFinishedCommits(uint64_t history_id);
  bool Has(AnyHandle handle) const { return !pending_.empty() && pending_.contains(handle); }
  // Whether Restore would end one.
  bool AnyEndBy(uint64_t revision) const;
  // A value of the type that its pool had `before` may mean something else `now`.
  void DropThoseOfChangedTypes(const World& before, const World& now);

  void Lift(World& world);
  // Puts those that go on at `revision` into a world that has none.
  Outcome Restore(World& world, uint64_t revision);

 private:
  struct Pending {
    std::string pool;
    std::string value;
    std::shared_ptr<const AsyncCall> commit;
    bool covers_object = false;  // it stands in place of a value that the server has sent
    Undo lift;                   // also gives its slot the generation from before
    uint64_t end_revision = UINT64_MAX;
  };

  std::map<AnyHandle, Pending> pending_;
};

}  // namespace slotstore::internal
