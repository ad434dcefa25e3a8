#include "slotstore/core/world/read/selection.h"

#include <algorithm>
#include <map>

#include <absl/strings/str_join.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/queries/compiled_query.h"

namespace slotstore::internal {
namespace {

template <typename Item, typename Column>
std::vector<Item> SortedOnce(const Column& column) {
  std::vector<Item> items(column.begin(), column.end());
  std::sort(items.begin(), items.end());
  items.erase(std::unique(items.begin(), items.end()), items.end());
  return items;
}

// Adds the queries that find what following the pool in these zones does. A query of one zone hears
// only of that zone's objects, so a few zones get one each.
void AddQueriesForZones(const std::string& pool, std::vector<uint32_t> zones,
                        std::vector<v1::Query>& queries) {
  constexpr size_t kMostSeparateZones = 32;
  const auto add = [&](const std::string& where, const std::string& params) {
    v1::Query& query = queries.emplace_back();
    query.set_pool(pool);
    query.set_where(where);
    query.set_params(params);
  };
  if (zones.empty()) return add("", "");
  zones.push_back(0);
  if (zones.size() > kMostSeparateZones)
    return add("_zone in params.zones", Concat(R"({"zones":[)", absl::StrJoin(zones, ","), "]}"));
  for (const uint32_t zone : zones) add(Concat("_zone == ", zone), "");
}

uint64_t SlotNumber(uint8_t pool, uint32_t index) { return uint64_t{pool} << 32 | index; }

}  // namespace

Selection::Selection(const v1::WatchRequest& request)
    : all_pools_(request.pools().empty() && request.queries().empty() && !request.events_only()),
      pools_(SortedOnce<std::string>(request.pools())),
      zones_(SortedOnce<uint32_t>(request.zones())),
      topics_(SortedOnce<std::string>(request.topics())),
      session_(request.session()),
      // No name holds a control character.
      pools_key_(Concat(all_pools_ ? "\r" : "", absl::StrJoin(pools_, "\n"), "\t",
                        absl::StrJoin(zones_, ","))) {
  SetQueries({request.queries().begin(), request.queries().end()});
}

void Selection::SetQueries(std::vector<v1::Query> queries) {
  std::map<std::string, v1::Query*> by_encoding;
  for (v1::Query& query : queries) by_encoding[query.SerializeAsString()] = &query;
  queries_.clear();
  queries_key_ = player_ ? player_->claims : "";
  for (const auto& [encoded, query] : by_encoding) {
    queries_.push_back(std::move(*query));
    queries_key_ += Concat(encoded.size(), ":", encoded);
  }
}

void Selection::RestrictTo(const World& world, std::shared_ptr<const Player> player) {
  std::vector<v1::Query> queries;
  for (const auto& [pool, rules] : world.rules()->pools()) {
    if (rules->read().empty()) continue;
    if (FollowsPool(pool)) AddQueriesForZones(pool, zones_, queries);
    for (const v1::Query& query : queries_) {
      if (query.pool() == pool) queries.push_back(query);
    }
  }
  player_ = std::move(player);
  all_pools_ = false;
  pools_.clear();
  SetQueries(std::move(queries));
}

absl::Status Selection::RequireRules(const World& world) const {
  for (const std::string& pool : pools_)
    SLOTSTORE_RETURN_IF_ERROR(RequireRule(world, Rule::kRead, pool));
  for (const v1::Query& query : queries_)
    SLOTSTORE_RETURN_IF_ERROR(RequireRule(world, Rule::kRead, query.pool()));
  for (const std::string& topic : topics_)
    SLOTSTORE_RETURN_IF_ERROR(RequireRule(world, Rule::kReceive, topic));
  return absl::OkStatus();
}

absl::Status Selection::Check(const v1::WatchRequest& request) {
  if (static_cast<size_t>(request.pools_size()) > limits::kWatchedPools ||
      static_cast<size_t>(request.zones_size()) > limits::kWatchedZones) {
    return Error(Reason::kLimitExceeded, "a watch selects at most ", limits::kWatchedPools,
                 " pools and ", limits::kWatchedZones, " zones");
  }
  if (static_cast<size_t>(request.queries_size()) > limits::kWatchedQueries ||
      static_cast<size_t>(request.topics_size()) > limits::kWatchedTopics) {
    return Error(Reason::kLimitExceeded, "a watch selects at most ", limits::kWatchedQueries,
                 " queries and ", limits::kWatchedTopics, " topics");
  }
  for (const std::string& pool : request.pools())
    SLOTSTORE_RETURN_IF_ERROR(CheckName("pool", pool));
  for (const std::string& topic : request.topics())
    SLOTSTORE_RETURN_IF_ERROR(CheckName("topic", topic));
  for (const v1::Query& query : request.queries()) SLOTSTORE_RETURN_IF_ERROR(CheckQuery(query));
  return absl::OkStatus();
}

void Selection::Copy(const v1::WatchRequest& other, v1::WatchRequest& request) {
  *request.mutable_pools() = other.pools();
  *request.mutable_zones() = other.zones();
  *request.mutable_queries() = other.queries();
  *request.mutable_topics() = other.topics();
  request.set_session(other.session());
  request.set_events_only(other.events_only());
  request.set_selection_id(other.selection_id());
}

absl::Status Selection::Resolve(const World& world, const Access& access) {
  if (access.player) RestrictTo(world, access.player);
  for (const v1::Query& query : queries_) {
    const auto center = AnyHandle::FromBits(query.near().handle());
    const ObjectPool* pool = world.PoolWithId(center.pool());
    if (center) center_pools_.push_back(pool != nullptr ? pool->description().name() : "");
  }
  // Whoever opens that one later would otherwise be overheard.
  if (session_ > world.revision()) return world.CheckSession(session_);
  if (const auto open = world.sessions().find(session_);
      open != world.sessions().end() && (!access.player || access.Holds(open->second.holder()))) {
    session_opener_ = open->second.holder();
  } else {
    session_ = 0;
  }
  return absl::OkStatus();
}

absl::Status Selection::CheckAccess(const Access& access) const {
  // Resolve has cut a player's selection down, and the rules do the rest.
  if (access.player) return absl::OkStatus();
  // Narrowing "all" silently would leave a resumed watcher wrong once its rights change.
  if (all_pools_ && access.everywhere < Right::kRead)
    return Error(Reason::kPermissionDenied, "this token may read only some pools; name them");
  for (const std::string& pool : pools_)
    SLOTSTORE_RETURN_IF_ERROR(access.Require(Right::kRead, pool));
  for (const v1::Query& query : queries_)
    SLOTSTORE_RETURN_IF_ERROR(access.Require(Right::kRead, query.pool()));
  for (const std::string& topic : topics_)
    SLOTSTORE_RETURN_IF_ERROR(access.RequireOnTopic(Right::kRead, topic));
  for (const std::string& pool : center_pools_) {
    if (access.On(pool) < Right::kRead)
      return Error(Reason::kPermissionDenied,
                   "this token lacks the right to read a query's center");
  }
  if (!session_opener_ || access.Holds(*session_opener_)) return absl::OkStatus();
  return Error(Reason::kPermissionDenied, "session ", session_, " was opened with another token");
}

bool Selection::FollowsPool(std::string_view name) const {
  return all_pools_ || std::binary_search(pools_.begin(), pools_.end(), name);
}

bool Selection::KeepsPool(std::string_view name) const {
  return FollowsPool(name) || std::ranges::count(queries_, name, &v1::Query::pool) > 0;
}

bool Selection::KeepsZone(uint32_t zone) const {
  return zone == 0 || zones_.empty() || std::binary_search(zones_.begin(), zones_.end(), zone);
}

bool Selection::KeepsEvent(const v1::Event& event) const {
  return (event.to_session() == 0 || event.to_session() == session_) && KeepsZone(event.zone()) &&
         std::ranges::binary_search(topics_, event.topic());
}

Selection::PoolIdSet Selection::IdsIn(const World& world) const {
  PoolIdSet ids;
  if (all_pools_) return ids.set();
  for (const auto& pool : world.pools()) ids[pool->id()] = FollowsPool(pool->description().name());
  return ids;
}

void Selection::Follow(const v1::Effect& effect, PoolIdSet& ids) const {
  const v1::Pool& pool = effect.pool_created().pool();
  if (effect.has_pool_created()) ids[pool.id()] = FollowsPool(pool.name());
}

bool Selection::SameAs(const Selection& other) const {
  return pools_key_ == other.pools_key_ && queries_key_ == other.queries_key_ &&
         topics_ == other.topics_ && session_ == other.session_;
}

Members::Members(std::span<const AnyHandle> handles) {
  for (const AnyHandle handle : handles)
    slots_.push_back(SlotNumber(handle.pool(), handle.index()));
  slots_ = SortedOnce<uint64_t>(slots_);
}

bool Members::Has(uint8_t pool, uint32_t index) const {
  return std::ranges::binary_search(slots_, SlotNumber(pool, index));
}

uint32_t Members::Next(uint8_t pool, uint32_t from_index) const {
  const auto next = std::ranges::lower_bound(slots_, SlotNumber(pool, from_index));
  return next != slots_.end() && *next >> 32 == pool ? static_cast<uint32_t>(*next)
                                                     : SlotTable::kEnd;
}

}  // namespace slotstore::internal
