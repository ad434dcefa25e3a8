#include "slotstore/core/world/views/query_router.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/queries/index_plan.h"

namespace slotstore::internal {
namespace {

int32_t SquareAlong(double coordinate, int level) {
  return static_cast<int32_t>(
      std::clamp<double>(std::floor(std::ldexp(coordinate, -level)), INT32_MIN, INT32_MAX - 1));
}

// The grid has two dimensions, even where positions have three.
void SetSquareKey(int32_t x, int32_t y, std::string& key) {
  const std::array<int32_t, 2> square = {x, y};
  key.assign(reinterpret_cast<const char*>(square.data()), sizeof(square));
}

// A little more than the distance, for what rounding lets match.
double ReachOf(const Matcher& matcher) {
  const Position& center = matcher.center();
  return matcher.query().near.within() * (1 + 1e-9) +
         (std::abs(center[0]) + std::abs(center[1])) * 1e-15 + 1e-150;
}

}  // namespace

QueryRouter::Place QueryRouter::PlaceOf(const Matcher& matcher) {
  const CompiledQuery& query = matcher.query();
  Group group;
  Place place;
  if (query.is_near()) {
    const Position& center = matcher.center();
    const double reach = ReachOf(matcher);
    const int level = std::ilogb(reach) + 2;
    group = {query.position, level};
    place.group = Concat(level);
    const auto first = [&](size_t axis) { return SquareAlong(center[axis] - reach, level); };
    const auto last = [&](size_t axis) { return SquareAlong(center[axis] + reach, level); };
    for (int32_t x = first(0); x <= last(0); ++x) {
      for (int32_t y = first(1); y <= last(1); ++y)
        SetSquareKey(x, y, place.buckets.emplace_back());
    }
  } else {
    std::string& bucket = place.buckets.emplace_back();
    for (size_t i = 0; query.condition && i < query.condition->terms().size(); ++i) {
      const Condition::Term& term = query.condition->terms()[i];
      if (term.op != Operator::kEqual || !ComparesBySortKey(term)) continue;
      group.fields.push_back(*term.field);
      AppendSortKey(term.constant, bucket);
    }
  }
  for (const FieldPath& field : group.fields) place.group += "\n" + field.key();
  groups_.try_emplace(place.group, std::move(group));
  return place;
}

void QueryRouter::File(LiveQuery* query, const Matcher& matcher) {
  Remove(query);
  const Place& place = places_[query] = PlaceOf(matcher);
  Group& group = groups_.at(place.group);
  const double reach = ReachOf(matcher);
  for (const std::string& bucket : place.buckets)
    group.buckets[bucket].push_back({query, matcher.center(), reach * reach});
}

void QueryRouter::Remove(LiveQuery* query) {
  const auto place = places_.extract(query);
  if (!place) return;
  const auto group = groups_.find(place.mapped().group);
  for (const std::string& key : place.mapped().buckets) {
    const auto bucket = group->second.buckets.find(key);
    *std::ranges::find(bucket->second, query, &Filed::query) = bucket->second.back();
    bucket->second.pop_back();
    if (bucket->second.empty()) group->second.buckets.erase(bucket);
  }
  if (group->second.buckets.empty()) groups_.erase(group);
}

void QueryRouter::AddCandidates(const ObjectView& object, std::vector<LiveQuery*>& candidates) {
  Scratch scratch;
  for (const auto& [name, group] : groups_) {
    bucket_.clear();
    std::optional<Position> position;
    if (group.level) {
      position = PositionOf(group.fields, object, scratch);
    } else {
      AppendSortKey(group.fields, object, scratch, bucket_);
    }
    if (position) {
      SetSquareKey(SquareAlong((*position)[0], *group.level),
                   SquareAlong((*position)[1], *group.level), bucket_);
    }
    scratch.Reset();
    const auto found = group.buckets.find(bucket_);
    if (found == group.buckets.end()) continue;
    for (const Filed& filed : found->second) {
      if (!position || SquaredDistance(*position, filed.center) <= filed.squared_reach)
        candidates.push_back(filed.query);
    }
  }
}

}  // namespace slotstore::internal
