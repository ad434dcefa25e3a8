#include "slotstore/core/world/indexes/index_set.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/memory/checks.h"

namespace slotstore::internal {
namespace {

void SetKeyIfReached(const Index& index, const ObjectView* object, std::string& key) {
  key.clear();
  if (object == nullptr || object->handle.index() >= index.next_slot()) return;
  Scratch scratch;
  index.AppendKey(*object, scratch, key);
}

}  // namespace

absl::Status CheckIndexes(const PoolType& type) {
  if (static_cast<size_t>(type.indexes.size()) > limits::kIndexes)
    return Error(Reason::kLimitExceeded, "a pool has at most ", limits::kIndexes, " indexes");
  for (const v1::Index& definition : type.indexes) {
    SLOTSTORE_RETURN_IF_ERROR(Index::For(definition, type).status());
    if (std::ranges::count(type.indexes, definition.name(), &v1::Index::name) > 1) {
      return Error(Reason::kNameInUse, "the pool has another index named ",
                   Quote(definition.name()));
    }
  }
  return absl::OkStatus();
}

void IndexSet::Declare(const PoolType& type) {
  std::vector<std::shared_ptr<Index>> next;
  for (const v1::Index& definition : type.indexes) {
    // Of two that are being prepared alike, the one that has come further.
    std::shared_ptr<Index>* best = nullptr;
    for (std::shared_ptr<Index>& each : all_) {
      if (each && SameIndex(each->definition(), definition) &&
          (best == nullptr || each->next_slot() > (*best)->next_slot()))
        best = &each;
    }
    absl::StatusOr<std::shared_ptr<Index>> index =
        best != nullptr ? std::move(*best) : Index::For(definition, type);
    Require(index.ok(), "an index is declared without having been checked");
    next.push_back(*std::move(index));
  }
  for (size_t i = declared_; i < all_.size(); ++i) {
    if (all_[i]) next.push_back(std::move(all_[i]));
  }
  all_ = std::move(next);
  declared_ = type.indexes.size();
  NoteMembers();
}

void IndexSet::Prepare(std::shared_ptr<Index> index) {
  all_.push_back(std::move(index));
  NoteMembers();
}

void IndexSet::Abandon(const Index& prepared) {
  const auto found = std::find_if(all_.begin() + static_cast<ptrdiff_t>(declared_), all_.end(),
                                  [&](const auto& each) { return each.get() == &prepared; });
  if (found != all_.end()) all_.erase(found);
  NoteMembers();
}

void IndexSet::NoteMembers() {
  needs_attributes_ =
      std::ranges::any_of(all_, [](const auto& each) { return NeedAttributes(each->fields()); });
  old_keys_.resize(all_.size());
}

Index* IndexSet::FirstUnbuilt() const {
  for (const auto& index : declared()) {
    if (!index->ready()) return index.get();
  }
  return nullptr;
}

IndexSet::Totals IndexSet::totals() const {
  Totals totals;
  for (const auto& index : all_) {
    totals.building += index->ready() ? 0 : 1;
    totals.entries += index->tree().size();
    totals.memory_bytes += sizeof(Index) + index->tree().memory_bytes();
  }
  return totals;
}

void IndexSet::BeforeChange(const ObjectView* object) {
  handle_ = object != nullptr ? object->handle : AnyHandle();
  for (size_t i = 0; i < all_.size(); ++i) SetKeyIfReached(*all_[i], object, old_keys_[i]);
}

void IndexSet::AfterChange(const ObjectView* object) {
  // No change puts one object in the place of another.
  if (object != nullptr) handle_ = object->handle;
  for (size_t i = 0; i < all_.size(); ++i) {
    SetKeyIfReached(*all_[i], object, new_key_);
    all_[i]->Move(handle_, old_keys_[i], new_key_);
  }
}

}  // namespace slotstore::internal
