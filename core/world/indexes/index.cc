#include "slotstore/core/world/indexes/index.h"

#include <vector>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/fields/sort_key.h"
#include "slotstore/core/world/indexes/z_order.h"

namespace slotstore::internal {
namespace {

absl::StatusOr<FieldPaths> ParseIndexFields(const v1::Index& definition, const PoolType& pool) {
  if (!v1::Index::Kind_IsValid(definition.kind()))
    return Error(Reason::kInvalidRequest, "kind ", definition.kind(), " is unknown");
  const std::vector<std::string_view> texts(definition.fields().begin(), definition.fields().end());
  if (definition.kind() == v1::Index::KIND_SPATIAL) return ParsePositionFields(pool, texts);
  if (texts.empty()) return Error(Reason::kInvalidRequest, "it needs at least one field");
  SLOTSTORE_ASSIGN_OR_RETURN(FieldPaths fields, ParseSortFields(pool, texts));
  // The store changes these by itself, as when a session ends or a reference leaves its list, and
  // such a change cannot be refused.
  for (size_t i = 0; definition.kind() == v1::Index::KIND_UNIQUE && i < fields.size(); ++i) {
    if (fields[i].is_in_value() && !fields[i].has_list_step()) continue;
    return Error(Reason::kInvalidRequest, "field ", Quote(texts[i]),
                 " cannot be unique; only fields of the value that lie in no list can");
  }
  return fields;
}

}  // namespace

absl::StatusOr<std::shared_ptr<Index>> Index::For(const v1::Index& definition,
                                                  const PoolType& pool) {
  SLOTSTORE_RETURN_IF_ERROR(CheckName("index", definition.name()));
  absl::StatusOr<FieldPaths> fields = ParseIndexFields(definition, pool);
  if (!fields.ok()) return WithContext(fields.status(), "index " + Quote(definition.name()));
  return std::make_shared<Index>(definition, *std::move(fields));
}

void Index::AppendKey(const ObjectView& object, Scratch& scratch, std::string& key) const {
  if (!is_spatial()) {
    AppendSortKey(fields_, object, scratch, key);
  } else if (const std::optional<Position> position = PositionOf(fields_, object, scratch)) {
    AppendSpatialKey(*position, fields_.size(), key);
  }
  scratch.Reset();
}

void Index::Move(AnyHandle handle, std::string_view from_key, std::string_view to_key) {
  if (from_key == to_key) return;
  if (!from_key.empty()) tree_.Erase(from_key, handle);
  if (!to_key.empty()) tree_.Insert(to_key, handle);
  if (!is_unique()) return;
  const auto was_duplicate = duplicate_keys_.find(from_key);
  if (was_duplicate != duplicate_keys_.end() && !TwoWithKey(from_key))
    duplicate_keys_.erase(was_duplicate);
  if (!to_key.empty() && !HasAbsentField(to_key) && TwoWithKey(to_key))
    duplicate_keys_.emplace(to_key);
}

bool Index::HasAnyValue() const {
  return (is_spatial() ? tree_.size() : tree_.Seek({&kAbsentKey, 1}).rank()) > 0;
}

std::optional<std::pair<AnyHandle, AnyHandle>> Index::TwoWithKey(std::string_view key) const {
  const RankedTree::Cursor first = tree_.Seek(key);
  if (first.rank() + 1 >= tree_.size()) return std::nullopt;
  RankedTree::Cursor second = first;
  second.Next();
  PackedKey::Buffer buffer;
  if (second.Key(buffer) != key) return std::nullopt;
  return std::pair(first.handle(), second.handle());
}

std::optional<std::pair<AnyHandle, AnyHandle>> Index::FindDuplicates() const {
  return duplicate_keys_.empty() ? std::nullopt : TwoWithKey(*duplicate_keys_.begin());
}

}  // namespace slotstore::internal
