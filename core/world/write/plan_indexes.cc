#include "slotstore/core/world/write/plan_indexes.h"

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include <absl/strings/str_join.h>
#include <absl/strings/str_split.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/migration/field_changes.h"

namespace slotstore::internal {
namespace {

template <typename List>
auto FindIndexNamed(List& indexes, const std::string& name) {
  return std::ranges::find(indexes, name, &v1::Index::name);
}

// A change names no elements, so "slots[2].count" is followed as "slots.count".
std::optional<std::string> FollowIndexedField(const FieldChanges& changes, std::string_view path) {
  constexpr std::string_view kWholeValue = "_value.";
  const std::string_view root = path.starts_with(kWholeValue) ? kWholeValue : "";
  std::vector<std::string> names = absl::StrSplit(Piece(path.substr(root.size())), '.');
  std::vector<std::string> subscripts;
  for (std::string& name : names) {
    const size_t opening = std::min(name.find('['), name.size());
    subscripts.push_back(name.substr(opening));
    name.resize(opening);
  }
  const std::optional<std::string> followed = changes.Follow(absl::StrJoin(names, "."));
  if (!followed) return std::nullopt;
  names = absl::StrSplit(*followed, '.');
  if (names.size() != subscripts.size() && path.find('[') != std::string_view::npos)
    return std::nullopt;
  for (size_t i = 0; i < std::min(names.size(), subscripts.size()); ++i) names[i] += subscripts[i];
  return Concat(root, absl::StrJoin(names, "."));
}

absl::Status CarryIndexOver(const FieldChanges& changes, const PoolType& type, v1::Index& index) {
  for (std::string& field : *index.mutable_fields()) {
    std::optional<std::string> followed = FollowIndexedField(changes, field);
    if (!followed) {
      return Error(Reason::kIncompatibleSchema, "index ", Quote(index.name()), " needs the field ",
                   Quote(field), "; drop the index first");
    }
    field = *std::move(followed);
  }
  const absl::Status status = Index::For(index, type).status();
  if (status.ok()) return absl::OkStatus();
  return Error(Reason::kIncompatibleSchema, ErrorText(status), "; drop the index first");
}

}  // namespace

absl::Status PlanCreateIndex(const World& world, const v1::PoolIndex& wanted, v1::Effect& effect) {
  SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world.FindPool(wanted.pool()));
  const v1::Index index = Normalized(wanted.index());
  const IndexList& present = pool->type().indexes;
  if (const auto found = FindIndexNamed(present, index.name());
      found != present.end() && SameIndex(*found, index))
    return absl::OkStatus();
  v1::Pool& changed = *effect.mutable_indexes_set() = pool->description();
  *changed.add_indexes() = index;
  PoolType next = pool->type();
  next.TakeIndexes(changed);
  next.Describe(changed);
  return CheckIndexes(next);
}

absl::Status PlanDropIndex(const World& world, const v1::PoolIndex& unwanted, v1::Effect& effect) {
  SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world.FindPool(unwanted.pool()));
  v1::Pool& changed = *effect.mutable_indexes_set() = pool->description();
  IndexList& indexes = *changed.mutable_indexes();
  const auto found = FindIndexNamed(indexes, unwanted.index().name());
  if (found == indexes.end()) {
    return Error(Reason::kNameNotFound, "pool ", Quote(unwanted.pool()), " has no index named ",
                 Quote(unwanted.index().name()));
  }
  indexes.erase(found);
  return absl::OkStatus();
}

absl::Status CarryIndexesOver(const FieldChangeList& changes, const v1::Pool& wanted,
                              PoolType& type) {
  const FieldChanges followed(changes);
  v1::Pool next;
  next.set_keep_created(type.keep_created || wanted.keep_created());
  for (const v1::Index& old : type.indexes) {
    const auto replacement = FindIndexNamed(wanted.indexes(), old.name());
    const bool replaced = replacement != wanted.indexes().end();
    v1::Index& index = *next.add_indexes() = replaced ? *replacement : old;
    if (!replaced) SLOTSTORE_RETURN_IF_ERROR(CarryIndexOver(followed, type, index));
  }
  for (const v1::Index& index : wanted.indexes()) {
    if (FindIndexNamed(type.indexes, index.name()) == type.indexes.end())
      *next.add_indexes() = index;
  }
  type.TakeIndexes(next);
  return CheckIndexes(type);
}

}  // namespace slotstore::internal
