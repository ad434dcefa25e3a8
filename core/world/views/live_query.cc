#include "slotstore/core/world/views/live_query.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {

void Holders::Add(AnyHandle handle, LiveQuery* query) { queries_[handle].push_back(query); }

void Holders::Remove(AnyHandle handle, LiveQuery* query) {
  const auto found = queries_.find(handle);
  std::vector<LiveQuery*>& queries = found->second;
  *std::ranges::find(queries, query) = queries.back();
  queries.pop_back();
  if (queries.empty()) queries_.erase(found);
  if (queries_.empty()) queries_ = {};
}

std::span<LiveQuery* const> Holders::Of(AnyHandle handle) const {
  const auto found = queries_.find(handle);
  return found != queries_.end() ? std::span(found->second) : std::span<LiveQuery* const>();
}

LiveQuery::~LiveQuery() {
  for (const auto& [handle, key] : keys_) holders_.Remove(handle, this);
  if (query_.limit() != 0) return;
  for (const AnyHandle handle : members_) holders_.Remove(handle, this);
}

absl::Status LiveQuery::Bind(const World& world, StepBudget& budget) {
  // Its watchers were allowed to read the pool that the center was in when they began.
  const ObjectPool* around = center_handle() ? world.PoolWithId(center_handle().pool()) : nullptr;
  const std::string name = around != nullptr ? around->description().name() : "";
  if (!center_pool_) center_pool_ = name;
  if (around != nullptr && name != center_pool_ && !access_.player)
    return Error(Reason::kUnavailable, "the center's pool is another one now");

  pool_id_.reset();
  matcher_.reset();
  if (const absl::StatusOr<const ObjectPool*> pool = world.FindPool(query_.pool()); pool.ok()) {
    SLOTSTORE_RETURN_IF_ERROR(budget.SpendOnCompiling(query_.where(), query_.params()));
    SLOTSTORE_ASSIGN_OR_RETURN(compiled_, CompiledQuery::Compile(query_, world, **pool, access_));
    pool_id_ = (*pool)->id();
    matcher_ = std::make_unique<Matcher>(compiled_, Position());
  }
  SLOTSTORE_RETURN_IF_ERROR(FindCenter(world).status());
  return Refill(world, budget);
}

bool LiveQuery::HasOtherRules(const World& world, const RuleBook& before) const {
  const auto differs = [&](const std::string& pool) {
    return world.rules()->Text(Rule::kRead, pool) != before.Text(Rule::kRead, pool);
  };
  const ObjectPool* around = center_handle() ? world.PoolWithId(center_handle().pool()) : nullptr;
  return access_.player &&
         (differs(query_.pool()) || (around != nullptr && differs(around->description().name())));
}

absl::StatusOr<bool> LiveQuery::FindCenter(const World& world) {
  const bool had_center = std::exchange(has_center_, false);
  if (!matcher_) return false;
  const absl::StatusOr<Position> center = compiled_->FindCenter(world, access_);
  if (ReasonOf(center.status()) == Reason::kInvalidExpression) return center.status();
  if (!center.ok()) return had_center;
  has_center_ = true;
  const bool moved = !had_center || *center != matcher_->center();
  matcher_->set_center(*center);
  return moved;
}

absl::Status LiveQuery::FollowCenter(const World& world, StepBudget& budget) {
  SLOTSTORE_ASSIGN_OR_RETURN(const bool moved, FindCenter(world));
  return moved ? Refill(world, budget) : absl::OkStatus();
}

size_t LiveQuery::RankedTarget() const {
  constexpr size_t kLeastReserve = 32;
  const size_t top = std::min<size_t>(query_.limit(), limits::kLiveQueryObjects + 1);
  return top + std::max(top / 2, kLeastReserve);
}

absl::Status LiveQuery::Refill(const World& world, StepBudget& budget) {
  const size_t wanted = query_.limit() != 0 ? RankedTarget() : limits::kLiveQueryObjects + 1;
  std::vector<Ranked> matches;
  if (has_center_ && pool_id_) {
    Search search(world.Share(*world.PoolWithId(*pool_id_)), compiled_, matcher_->center(),
                  {.following = wanted});
    SLOTSTORE_RETURN_IF_ERROR(search.Run(budget));
    matches = std::move(search.results().following());
    for (size_t i = 0; query_.limit() != 0 && i < matches.size(); ++i) search.FillKey(matches[i]);
  }
  if (query_.limit() == 0) {
    ReplaceMembers(world, matches);
  } else {
    const bool complete = matches.size() < wanted;
    ReplaceRanked(std::move(matches), complete);
  }
  return absl::OkStatus();
}

void LiveQuery::ReplaceMembers(const World& world, const std::vector<Ranked>& matches) {
  absl::flat_hash_set<AnyHandle> unmatched = members_;
  for (const Ranked& match : matches) {
    if (unmatched.erase(match.handle) == 0) SetMember(match.handle, true);
  }
  const double margin = has_center_ ? query_.near().margin() : 0;
  for (const AnyHandle handle : unmatched) {
    const std::byte* cell = margin > 0 && handle.pool() == pool_id_ ? world.Find(handle) : nullptr;
    const bool stays =
        cell != nullptr &&
        matcher_->Matches(
            world.PoolWithId(handle.pool())->ViewOf(handle, cell, compiled_->needs_attributes),
            margin);
    if (!stays) SetMember(handle, false);
  }
}

void LiveQuery::ReplaceRanked(std::vector<Ranked> matches, bool complete) {
  absl::flat_hash_map<AnyHandle, std::string> unmatched = std::exchange(keys_, {});
  key_bytes_ = 0;
  const RankedOrder order{compiled_ ? compiled_->directions : 0};
  top_ = RankedSet(order);
  reserve_ = RankedSet(order);
  last_known_ = complete ? std::nullopt : std::optional(matches.back());
  for (Ranked& match : matches) {
    if (unmatched.erase(match.handle) == 0) holders_.Add(match.handle, this);
    keys_.emplace(match.handle, match.key);
    key_bytes_ += match.key.size();
    const bool in_top = top_.size() < query_.limit();
    if (in_top != members_.contains(match.handle)) SetMember(match.handle, in_top);
    RankedSet& set = in_top ? top_ : reserve_;
    set.insert(set.end(), std::move(match));
  }
  for (const auto& [handle, key] : unmatched) {
    holders_.Remove(handle, this);
    SetMember(handle, false);
  }
}

void LiveQuery::SetMember(AnyHandle handle, bool is_member) {
  const bool was_member = is_member ? !members_.insert(handle).second : members_.erase(handle) > 0;
  if (was_member || is_member) changes_.try_emplace(handle, was_member);
  if (query_.limit() != 0 || was_member == is_member) return;
  is_member ? holders_.Add(handle, this) : holders_.Remove(handle, this);
}

void LiveQuery::Reconsider(AnyHandle handle, const ObjectView* object) {
  const bool was_member = members_.contains(handle);
  const double margin = was_member ? query_.near().margin() : 0;
  const bool matches = object != nullptr && has_center_ && matcher_->Matches(*object, margin);
  if (query_.limit() == 0) {
    if (matches != was_member) return SetMember(handle, matches);
    if (matches) changes_.try_emplace(handle, true);
    return;
  }

  const auto old = keys_.extract(handle);
  if (old) key_bytes_ -= old.mapped().size();
  if (old) (members_.contains(handle) ? top_ : reserve_).erase({old.mapped(), handle});
  Ranked match{{}, handle};
  if (matches) matcher_->AppendKey(*object, match.key);
  const RankedOrder order = top_.key_comp();
  const bool known = matches && (!last_known_ || !order(*last_known_, match));
  if (known != !old.empty()) known ? holders_.Add(handle, this) : holders_.Remove(handle, this);
  const bool in_top = known && (reserve_.empty() || order(match, *reserve_.begin()));
  SetMember(handle, in_top);
  if (!known) return;
  keys_.emplace(handle, match.key);
  key_bytes_ += match.key.size();
  (in_top ? top_ : reserve_).insert(std::move(match));
  Rebalance();
}

void LiveQuery::Rebalance() {
  while (top_.size() > query_.limit()) {
    SetMember(top_.rbegin()->handle, false);
    reserve_.insert(top_.extract(std::prev(top_.end())));
  }
  while (top_.size() < query_.limit() && !reserve_.empty()) {
    SetMember(reserve_.begin()->handle, true);
    top_.insert(reserve_.extract(reserve_.begin()));
  }
  while (reserve_.size() > RankedTarget()) {
    const AnyHandle last = reserve_.extract(std::prev(reserve_.end())).value().handle;
    key_bytes_ -= keys_.extract(last).mapped().size();
    holders_.Remove(last, this);
    last_known_ = *reserve_.rbegin();
  }
}

size_t LiveQuery::memory_bytes() const {
  constexpr size_t kBytesPerMember = 48;
  constexpr size_t kBytesPerKey = 128;
  constexpr size_t kBytesWhenEmpty = 6 * limits::kKiB;
  return kBytesWhenEmpty + members_.size() * kBytesPerMember + keys_.size() * kBytesPerKey +
         2 * key_bytes_;
}

absl::Status LiveQuery::FinishRevision(const World& world, StepBudget& budget) {
  if (query_.limit() != 0) Rebalance();
  if (members_.size() <= limits::kLiveQueryObjects && top_.size() < query_.limit() && last_known_)
    SLOTSTORE_RETURN_IF_ERROR(Refill(world, budget));
  if (members_.size() > limits::kLiveQueryObjects) {
    return Error(Reason::kLimitExceeded, "a live query finds at most ", limits::kLiveQueryObjects,
                 access_.player
                     ? " objects, as does a player's watch of a pool; use a narrower query"
                     : " objects; narrow it, give it a limit, or follow the whole pool");
  }
  if (memory_bytes() <= limits::kLiveQueryBytes) return absl::OkStatus();
  return Error(Reason::kLimitExceeded, "a live query takes at most ", limits::kLiveQueryBytes,
               " bytes of memory; lower its limit, or order it by shorter fields");
}

}  // namespace slotstore::internal
