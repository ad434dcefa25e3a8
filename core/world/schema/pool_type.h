#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/world/schema/messages/schema.h"
#include "slotstore/core/world/schema/records/record_layout.h"
#include "slotstore/core/world/schema/reference.h"
#include "slotstore/v1/pools.pb.h"

namespace slotstore::internal {

using FieldChangeList = google::protobuf::RepeatedPtrField<v1::FieldChange>;
using IndexList = google::protobuf::RepeatedPtrField<v1::Index>;

// What a pool holds, where the references in its values are, and what is indexed.
struct PoolType {
  enum class Kind { kFixed, kBytes, kJson, kProto };

  // Only the kind and the record size, from the spelling in v1::Pool::type.
  static absl::StatusOr<PoolType> ParseName(std::string_view text);
  static absl::StatusOr<PoolType> Parse(const v1::Pool& pool);
  // The part of Parse that reads `indexes` and `keep_created`, and whether two types agree in
  // those.
  void TakeIndexes(const v1::Pool& pool);
  bool HasSameIndexes(const PoolType& other) const;
  // Sets the pool's fields that Parse reads, but for the schema, in their one spelling.
  void Describe(v1::Pool& pool) const;

  // As in v1::Pool::type.
  std::string Name() const;
  bool is_document() const { return kind == Kind::kJson || kind == Kind::kProto; }
  bool CanHoldReferences() const;
  // Whether its values are stored in a binary form, and can be read and written as JSON too.
  bool has_fields() const { return layout || schema; }
  // For such a type.
  absl::StatusOr<std::string> ToJson(std::string_view value) const;
  absl::StatusOr<std::string> FromJson(std::string_view text) const;
  // WRONG_TYPE, naming the field, if the type has fields, and `expected` spells others.
  absl::Status CheckFields(std::string_view expected) const;
  // LIMIT_EXCEEDED if a pool of this type, other than a json pool, takes no value this long.
  absl::Status CheckSize(size_t value_bytes) const;
  // `value` has been stored in such a pool and read back.
  absl::StatusOr<std::string> Retargeted(std::string_view value, Retarget retarget) const;

  Kind kind = Kind::kBytes;
  uint32_t record_bytes = 0;                   // for kFixed
  std::vector<uint32_t> ref_offsets;           // for kFixed, ascending
  std::shared_ptr<const RecordLayout> layout;  // for kFixed, if it has fields
  std::shared_ptr<const Schema> schema;
  v1::OnDestroy on_destroy = v1::ON_DESTROY_WEAK;
  size_t max_value_bytes = limits::kValueBytes;  // for all but kJson
  // The rest are as in v1::Pool.
  uint32_t version = 0;
  FieldChangeList field_changes;
  std::string original_fields;
  IndexList indexes;
  bool keep_created = false;
};

// An index in its one spelling, and whether two such are the same.
v1::Index Normalized(v1::Index index);
bool SameIndex(const v1::Index& a, const v1::Index& b);
// "ordered", "unique" or "spatial".
std::string IndexKindName(v1::Index::Kind kind);
absl::StatusOr<v1::Index::Kind> ParseIndexKind(std::string_view name);

// "weak", "restrict", "cascade" or "clear".
std::string PolicyName(v1::OnDestroy policy);
absl::StatusOr<v1::OnDestroy> ParsePolicy(std::string_view name);

AnyHandle HandleAtOffset(std::string_view record, uint32_t offset);

}  // namespace slotstore::internal
