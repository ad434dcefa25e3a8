#include "slotstore/core/world/indexes/ordered_range.h"

#include <algorithm>
#include <string>

namespace slotstore::internal {
namespace {

// The ends of a group this small are found more quickly by stepping than by searching.
constexpr int kStepsBeforeSeek = 8;

std::string FollowedBy(std::string_view prefix, char last) { return std::string(prefix) + last; }

}  // namespace

size_t OrderedRange::CountBefore(std::string_view key, AnyHandle handle) const {
  size_t count = 0;
  size_t begin = begin_;
  size_t end = end_;
  const auto rank_of = [&](std::string_view wanted, AnyHandle tie = {}) {
    return std::clamp(tree_.Seek(wanted, tie).rank(), begin, end);
  };
  for (size_t field = 0; (directions_ >> field) != 0; ++field) {
    const std::string_view outer = key.substr(0, LengthOfFields(key, field));
    const std::string_view inner = key.substr(0, LengthOfFields(key, field + 1));
    const size_t inner_begin = rank_of(inner);
    const size_t inner_end = rank_of(FollowedBy(inner, kAboveAllKeys));
    const bool reversed = (directions_ >> field & 1) != 0 && key[outer.size()] != kAbsentKey;
    count += reversed ? rank_of(FollowedBy(outer, kAbsentKey)) - inner_end : inner_begin - begin;
    begin = inner_begin;
    end = inner_end;
  }
  return count + rank_of(key, handle) - begin;
}

void OrderedRange::Walk(size_t skip, Visit visit) const {
  if (skip < size()) Walk({tree_.At(begin_), end_, 0}, skip, visit);
}

OrderedRange::Group OrderedRange::GroupAround(const Cursor& member, const Group& outer) const {
  PackedKey::Buffer buffer;
  const std::string_view key = member.Key(buffer);
  const std::string_view prefix = key.substr(0, LengthOfFields(key, outer.fields + 1));
  const auto belongs = [&](const Cursor& cursor) {
    PackedKey::Buffer other;
    return cursor.Key(other).starts_with(prefix);
  };
  Group group{member, 0, outer.fields + 1};
  for (int steps = 0; group.first.rank() > outer.first.rank(); ++steps) {
    Cursor before = group.first;
    before.Previous();
    if (!belongs(before)) break;
    group.first = steps < kStepsBeforeSeek ? before : tree_.Seek(prefix);
  }
  // A bound on the range can cut through a group.
  if (group.first.rank() < outer.first.rank()) group.first = outer.first;
  Cursor after = member;
  after.Next();
  for (int steps = 0; after.rank() < outer.end && belongs(after); ++steps) {
    after.Next();
    if (steps == kStepsBeforeSeek) after = tree_.Seek(FollowedBy(prefix, kAboveAllKeys));
  }
  group.end = std::min(after.rank(), outer.end);
  return group;
}

bool OrderedRange::Walk(const Group& group, size_t skip, Visit visit) const {
  const Directions rest = group.end - group.first.rank() > 1 ? directions_ >> group.fields : 0;
  if ((rest & 1) != 0) return WalkDescending(group, skip, visit);
  Cursor cursor = skip == 0 ? group.first : tree_.At(group.first.rank() + skip);
  while (cursor.rank() < group.end) {
    if (rest == 0) {
      if (!visit(cursor.handle())) return false;
      cursor.Next();
      continue;
    }
    const Group inner = GroupAround(cursor, group);
    if (!Walk(inner, cursor.rank() - inner.first.rank(), visit)) return false;
    cursor = tree_.At(inner.end);
  }
  return true;
}

bool OrderedRange::WalkDescending(const Group& group, size_t skip, Visit visit) const {
  PackedKey::Buffer buffer;
  const std::string_view key = group.first.Key(buffer);
  const Cursor absent =
      tree_.Seek(FollowedBy(key.substr(0, LengthOfFields(key, group.fields)), kAbsentKey));
  const size_t present_end = std::clamp(absent.rank(), group.first.rank(), group.end);
  const size_t present = present_end - group.first.rank();
  if (skip < present) {
    for (Cursor cursor = tree_.At(present_end - 1 - skip);; cursor.Previous()) {
      const Group inner = GroupAround(cursor, group);
      if (!Walk(inner, inner.end - 1 - cursor.rank(), visit)) return false;
      cursor = inner.first;
      if (cursor.rank() == group.first.rank()) break;
    }
  }
  return present_end == group.end || Walk({tree_.At(present_end), group.end, group.fields + 1},
                                          skip - std::min(skip, present), visit);
}

}  // namespace slotstore::internal
