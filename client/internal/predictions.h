#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/core/world/state/world.h"

namespace slotstore::internal {

// Objects that a mirror shows before its server has them. They are lifted out of the world while a
// change is applied, so that it meets the state that it was made for.
class Predictions {
 public:
  // One that has ended without its object.
  struct Retracted {
    AnyHandle handle;
    std::string pool;
    std::string value;
  };

  absl::Status Add(World& world, AnyHandle handle, std::string_view value);
  void EndAt(AnyHandle handle, uint64_t revision);
  bool Has(AnyHandle handle) const { return !pending_.empty() && pending_.contains(handle); }
  // Whether Restore would end one.
  bool AnyEndBy(uint64_t revision) const;

  // A value of the type that its pool had `before` may mean something else `now`.
  void DropThoseOfChangedTypes(const World& before, const World& now);

  void Lift(World& world);
  // Puts those that go on at `revision` into a world that has none. `confirmed` gets those whose
  // objects have arrived.
  std::vector<Retracted> Restore(World& world, uint64_t revision,
                                 std::vector<AnyHandle>& confirmed);

 private:
  struct Pending {
    std::string pool;
    std::string value;
    Undo lift;  // also gives its slot the generation from before
    uint64_t end_revision = UINT64_MAX;
  };

  std::map<AnyHandle, Pending> pending_;
};

}  // namespace slotstore::internal
