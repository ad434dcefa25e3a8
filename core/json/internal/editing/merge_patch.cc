#include <vector>

#include "slotstore/core/json/internal/editing/operations.h"
#include "slotstore/core/json/internal/errors.h"

namespace slotstore::json::internal {
namespace {

// Merging an object into anything else gives that object without its nulls.
void StripNulls(Storage& storage, Token value) {
  std::vector<Token> pending = {value};
  std::vector<Token> null_keys;
  while (!pending.empty()) {
    const Token object = pending.back();
    pending.pop_back();
    uint64_t cursor = 0;
    for (Member member; (member = storage.Next(object, cursor)).value.valid();) {
      if (member.value.type() == Type::kNull) null_keys.push_back(member.key);
      if (member.value.type() == Type::kObject) pending.push_back(member.value.token());
    }
    for (const Token key : null_keys) {
      storage.objects().Erase(object, key);
      storage.Release(key);
    }
    null_keys.clear();
  }
}

absl::Status Overwrite(Editor& editor, const Place& place, Cell patch) {
  if (patch.type() == Type::kObject) StripNulls(editor.storage(), patch.token());
  return editor.Replace(place, patch);
}

}  // namespace

absl::Status RunMergePatch(Editor& editor, Token patch) {
  const Storage& storage = editor.storage();
  Place place = {.value = editor.root()};
  // The objects of the patch that are being merged into place.ancestors, and how far each has got.
  absl::InlinedVector<std::pair<Token, uint64_t>, 8> open;
  const auto merge = [&](Cell change) {
    if (change.type() != Type::kObject || place.value.type() != Type::kObject) {
      return Overwrite(editor, place, change);
    }
    open.emplace_back(change.token(), 0);
    place.ancestors.push_back(place.value.token());
    return absl::OkStatus();
  };

  SLOTSTORE_RETURN_IF_ERROR(merge(patch));
  while (!open.empty()) {
    const Member member = storage.Next(open.back().first, open.back().second);
    if (!member.value.valid()) {
      open.pop_back();
      place.ancestors.pop_back();
      continue;
    }
    place.key = storage.StringOf(member.key);
    place.value = storage.objects().Find(place.ancestors.back(), member.key);
    if (member.value.type() != Type::kNull) {
      SLOTSTORE_RETURN_IF_ERROR(merge(member.value));
    } else if (place.value.valid()) {
      SLOTSTORE_RETURN_IF_ERROR(editor.Remove(place));
    }
  }
  return editor.CheckSize();
}

}  // namespace slotstore::json::internal
