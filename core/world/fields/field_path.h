#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/core/world/fields/field_type.h"
#include "slotstore/core/world/fields/scratch.h"

namespace slotstore::internal {

// One object, as fields read it.
struct ObjectView {
  AnyHandle handle;
  uint64_t revision = 0;
  std::string_view bytes;  // unless it is a document
  json::View document;
  // These are filled in only for a path that needs_attributes().
  std::string_view name;
  std::string_view player;
  uint32_t zone = 0;
  uint64_t owner = 0;
  uint64_t created = 0;
  const ObjectView* old = nullptr;  // for an update rule: the object before the write
};

// The way to one field of a pool's objects, worked out once for the pool's type. For a record it
// comes to an offset. It keeps what it needs of the type alive. Errors are INVALID_EXPRESSION.
class FieldPath {
 public:
  // From text such as "stats.hp", "slots[2]" or "_zone".
  static absl::StatusOr<FieldPath> Parse(const PoolType& pool, std::string_view text);
  // The field with this plain name, or what a name such as "_value" or "_handle" stands for.
  static absl::StatusOr<FieldPath> Named(const PoolType& pool, std::string_view name);

  // Both lengthen the path by a step.
  absl::Status AddMember(std::string_view name);
  absl::Status AddElement(uint64_t position);

  // kMissing if the object lacks the field.
  Datum Read(const ObjectView& object, Scratch& scratch) const;

  // Equal for two paths to the same field.
  const std::string& key() const { return key_; }
  const FieldType& type() const { return type_; }
  bool is_in_value() const { return root_ == Root::kValue; }
  bool is_creation() const { return root_ == Root::kCreated; }
  bool needs_attributes() const { return root_ >= Root::kName; }
  // Whether it goes through an element of a list whose elements can change places.
  bool has_list_step() const;
  // Where the field lies, if the pool holds records.
  const std::optional<RecordLayout::Place>& place() const { return place_; }

 private:
  // In the order of kReservedNames.
  enum class Root : uint8_t { kValue, kHandle, kRevision, kName, kZone, kOwner, kCreated, kPlayer };
  struct Step {
    std::string name;
    const google::protobuf::FieldDescriptor* field = nullptr;  // if it is one of a message
    std::optional<uint64_t> position;                          // in place of a name
  };

  FieldPath(const PoolType& pool, Root root);
  Datum ReadRoot(const ObjectView& object, Scratch& scratch) const;

  Root root_;
  std::vector<Step> steps_;
  std::optional<RecordLayout::Place> place_;
  FieldType type_;
  std::string key_;
  std::shared_ptr<const RecordLayout> layout_;
  std::shared_ptr<const Schema> schema_;
};

using FieldPaths = std::vector<FieldPath>;

bool NeedAttributes(const FieldPaths& paths);

// For the fields that order objects, and those that give their position. The first refuses lists,
// maps and structs, and the second all but two or three numbers.
absl::StatusOr<FieldPaths> ParseSortFields(const PoolType& pool,
                                           const std::vector<std::string_view>& texts);
absl::StatusOr<FieldPaths> ParsePositionFields(const PoolType& pool,
                                               const std::vector<std::string_view>& texts);

}  // namespace slotstore::internal
