#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/migration/field_changes.h"
#include "slotstore/core/world/schema/pool_type.h"

namespace slotstore::internal {

// Turns the values of one pool type into those of another, by the names of their fields.
//
// The log holds a migration's types and changes but not its results, so replicas and recovery run
// this again. A later release may accept more, but must convert whatever this one accepts alike.
class Conversion {
 public:
  // What is known before any value has been looked at.
  struct Summary {
    // Every value means the same under the new type as it is, so Convert need not be called.
    bool keeps_values() const { return why_rewritten.empty(); }

    std::string why_rewritten;  // names a field
    std::vector<std::string> differences;
    // What a proto schema says by itself: a new name on an old number, a number reserved, or that
    // a change of one path holds for the others that lead to the same definition.
    FieldChangeList implied_changes;
    // An error if that last kind takes a field away that the new schema seems to keep.
    absl::Status unasked;
  };

  // WRONG_TYPE if the two have no fields to go by. INCOMPATIBLE_SCHEMA, naming the field, if one
  // would be lost or cannot become its successor.
  static absl::StatusOr<std::unique_ptr<const Conversion>> Plan(const PoolType& from,
                                                                const PoolType& to,
                                                                const FieldChangeList& changes);
  explicit Conversion(Summary summary = {}) : summary_(std::move(summary)) {}
  virtual ~Conversion() = default;

  const Summary& summary() const { return summary_; }
  // INCOMPATIBLE_SCHEMA, naming the field, if a value would change.
  virtual absl::Status Convert(std::string_view value, std::string& converted) const {
    converted = value;
    return absl::OkStatus();
  }

 private:
  const Summary summary_;
};

// `type`, a fixed one without fields, as if it had these. Empty `fields` leave any type as it is.
absl::StatusOr<PoolType> WithFields(PoolType type, std::string_view fields);

// The two kinds. Both keep their types alive.
absl::StatusOr<std::unique_ptr<const Conversion>> PlanRecordConversion(
    std::shared_ptr<const RecordLayout> from, std::shared_ptr<const RecordLayout> to,
    const FieldChanges& changes);
absl::StatusOr<std::unique_ptr<const Conversion>> PlanMessageConversion(
    std::shared_ptr<const Schema> from, std::shared_ptr<const Schema> to,
    const FieldChanges& changes);

template <typename... Parts>
absl::Status CannotConvert(std::string_view path, const Parts&... parts) {
  return Error(Reason::kIncompatibleSchema, "field ", Quote(path), " ", parts...);
}

}  // namespace slotstore::internal
