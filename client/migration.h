// Saying how a pool's objects get from one version of their type to the next.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/client/value.h"
#include "slotstore/core/json/value.h"

namespace slotstore {

// An object on its way into a Migration::convert function. Its views last until that returns.
struct OldObject {
  AnyHandle handle;
  uint32_t version = 0;    // that its pool had
  std::string_view bytes;  // its value as it was stored
  json::View json;  // the same as JSON; invalid in a bytes pool, or a fixed one without fields
};

// What the names of the fields do not tell. A path has dots between its names, as "stats.hp" has,
// and may end in the name of an enum's value.
struct Migration {
  std::vector<std::pair<std::string, std::string>> renames;  // each an old path and a new one
  // The fields that may be lost. One that the new type has again starts from its default.
  std::vector<std::string> drops;

  // Your own number for what the values mean, if PoolSpec::version does not give it. Raise it
  // whenever `convert` has something new to do.
  uint32_t version = 0;
  // Runs in this process for each object of a pool whose version is lower. `value` holds what the
  // conversion by name gives, or else the new type's default, in the form in which it will be
  // stored. For a json pool that is the document's text. An error ends the migration, and changes
  // nothing. It may be called more than once for one object. ConvertTo makes one for a typed value.
  std::function<absl::Status(const OldObject& old, std::string& value)> convert;

  // What the records hold if the pool, or an old savegame, has none declared, as from FieldsOf.
  std::string original_fields;
  // Only reports what would happen. Every object is tried.
  bool dry_run = false;
};

// Returns a Migration::convert that calls `convert(const OldObject&, T& value)`, which returns an
// absl::Status.
template <Storable T, typename Function>
auto ConvertTo(Function convert) {
  return [convert = std::move(convert)](const OldObject& old, std::string& value) -> absl::Status {
    SLOTSTORE_ASSIGN_OR_RETURN(T typed, internal::Decode<T>(value));
    SLOTSTORE_RETURN_IF_ERROR(convert(old, typed));
    value = internal::Encode(typed);
    return absl::OkStatus();
  };
}

// What a migration did, or in a dry run would do.
struct MigrationResult {
  enum class Outcome {
    kUnchanged,
    kCreated,
    kValuesKept,  // the pool has the new type, under which its values mean the same as they are
    kValuesConverted,
  };

  Outcome outcome = Outcome::kUnchanged;
  uint8_t pool_id = 0;
  uint64_t objects = 0;
  uint64_t revision = 0;                 // of the world, afterwards
  std::vector<std::string> differences;  // for people, such as "rename hp to health"
};

}  // namespace slotstore
