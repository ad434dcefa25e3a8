// Renames and drops of fields: those that a caller asks for, and those that a pool remembers.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/core/world/schema/pool_type.h"

namespace slotstore::internal {

// Says what has become of each field of an old type.
class FieldChanges {
 public:
  // Changes with one step number happen at once, and those with the next number after them.
  explicit FieldChanges(const FieldChangeList& changes);

  // The path that the field has in the end, or nothing if it was dropped. A change of a struct or
  // message carries all that is in it along.
  std::optional<std::string> Follow(std::string path) const;

 private:
  std::vector<std::map<std::string, std::string, std::less<>>> steps_;
};

// INVALID_REQUEST unless the paths are well-formed, and no field is named twice.
absl::Status CheckRequestedChanges(const FieldChangeList& changes);

// Whether the type has a field, or an enum value, with this path.
bool HasField(const PoolType& type, std::string_view path);

// Those of `changes` that are not among `known`. A change that was made twice counts twice.
FieldChangeList ChangesBeyond(const FieldChangeList& changes, const FieldChangeList& known);

// Makes each rename end where a chain of them does: with hp=health and health=life, and a `type`
// that has no health, hp becomes life.
FieldChangeList WithChainsJoined(const FieldChangeList& changes, const PoolType& type);

// Adds `changes` to `list` as one step after all that it has.
void AppendStep(const FieldChangeList& changes, FieldChangeList& list);

// "stats" and "hp" give "stats.hp", and "" and "hp" give "hp".
std::string JoinPath(std::string_view parent, std::string_view name);
std::string_view LastNameOf(std::string_view path);

}  // namespace slotstore::internal
