#include "slotstore/core/world/pools/reference_places.h"

#include <algorithm>
#include <iterator>
#include <string_view>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/walker.h"
#include "slotstore/core/world/schema/pool_type.h"

namespace slotstore::internal {
namespace {

// A smaller document is cheap to write whole, and a watch of whole values can resume across that.
constexpr size_t kSmallestPatchedDocument = 4 * limits::kKiB;
constexpr size_t kPointerEntryBytes = 64;

// Null unless `value` is a reference.
AnyHandle TargetOfReference(json::View value) {
  const std::optional<std::string_view> text = value[kHandleKey].AsString();
  return text ? ParseHandle(*text).value_or(AnyHandle()) : AnyHandle();
}

}  // namespace

std::optional<std::string> ReferencePlaces::ClearingPatch(uint32_t index, json::View document,
                                                          size_t text_bytes, const Links& links,
                                                          std::span<const AnyHandle> targets) {
  if (text_bytes < kSmallestPatchedDocument) return std::nullopt;
  const auto is_current = [&](AnyHandle each) { return IsCurrent(index, document, links, each); };
  if (!std::all_of(targets.begin(), targets.end(), is_current) &&
      !Search(index, document, text_bytes)) {
    return std::nullopt;
  }
  std::string patch;
  for (const AnyHandle target : targets) {
    const auto [first, last] = pointers_.equal_range({index, target.bits()});
    for (auto each = first; each != last; ++each) {
      const std::string& pointer = each->second;
      // What stands beside the handle stays.
      const bool alone = document.Find(pointer)->size() == 1;
      patch += Concat(patch.empty() ? "[" : ",", R"({"op":"replace","path":)",
                      JsonString(alone ? pointer : Concat(pointer, "/", kHandleKey)),
                      R"(,"value":null})");
    }
    Erase(first, last);
    if (patch.size() >= text_bytes) return std::nullopt;
  }
  if (patch.empty()) return std::nullopt;
  return patch + "]";
}

bool ReferencePlaces::IsCurrent(uint32_t index, json::View document, const Links& links,
                                AnyHandle target) const {
  const auto [first, last] = pointers_.equal_range({index, target.bits()});
  const auto holds_target = [&](const auto& entry) {
    return TargetOfReference(document.Find(entry.second).value_or(json::View())) == target;
  };
  return std::cmp_equal(std::distance(first, last), links.Occurrences(index, target)) &&
         std::all_of(first, last, holds_target);
}

bool ReferencePlaces::Search(uint32_t index, json::View document, size_t text_bytes) {
  constexpr size_t kMostBytesPerTextByte = 16;
  Erase(index);
  const size_t most_bytes = memory_bytes_ + kMostBytesPerTextByte * text_bytes;
  for (json::Walker walker(document); walker.Next();) {
    if (walker.value().type() != json::Type::kObject) continue;
    const AnyHandle target = TargetOfReference(walker.value());
    if (!target) continue;
    const auto added = pointers_.emplace(std::pair(index, target.bits()), walker.Pointer());
    memory_bytes_ += kPointerEntryBytes + added->second.size();
    if (memory_bytes_ > most_bytes) {
      Erase(index);
      return false;
    }
  }
  return true;
}

void ReferencePlaces::Erase(uint32_t index) {
  Erase(pointers_.lower_bound({index, 0}), pointers_.upper_bound({index, UINT64_MAX}));
}

void ReferencePlaces::Erase(Pointers::iterator first, Pointers::iterator last) {
  for (auto each = first; each != last; ++each)
    memory_bytes_ -= kPointerEntryBytes + each->second.size();
  pointers_.erase(first, last);
}

}  // namespace slotstore::internal
