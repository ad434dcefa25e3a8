#include "slotstore/core/world/views/live_views.h"

#include <algorithm>

#include <absl/container/flat_hash_set.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

constexpr size_t kMostUnusedViews = 1024;  // not counting those of players
// A player may spend limits::kPlayerRevisionSteps at once, and earns them back at this rate. The
// writer waits for that work, and if it is a player pays for it, so it has to be little on average.
constexpr size_t kPlayerStepsEarnedByRevision = 10'000;
// Beyond this, a snapshot is the better way to send what has entered.
constexpr size_t kMostEnteringBytes = 64 * limits::kMiB;
// Changed objects are handed to the queries in runs, so that each query's state is fetched into the
// processor's cache once for many. A run ends at so many objects, or pairs of object and query.
constexpr size_t kObjectsInARun = 4096;
constexpr size_t kPairsInARun = 1 << 18;
constexpr size_t kKeptPendingCapacity = 256;

}  // namespace

// The work that one revision causes.
class LiveViews::Revision {
 public:
  Revision(LiveViews& views, const World& world) : views_(views), world_(world) {}

  ViewChanges Run(const Undo& undo) {
    using Kind = Undo::Step::Kind;
    Selection::PoolIdSet changed_pools;
    std::vector<const Undo::Step*> objects;
    for (const Undo::Step& step : undo.steps) {
      if (step.kind == Kind::kPoolReplaced || step.kind == Kind::kPoolUpgraded ||
          step.kind == Kind::kPoolMigrated || step.kind == Kind::kIndexesSet) {
        changed_pools.set(step.handle.pool());
      } else if (step.handle) {
        objects.push_back(&step);
      }
    }
    changes_.changes_pools = changed_pools.any();
    if (changed_pools.any() || undo.rules) Rebind(changed_pools, undo.rules.get());
    // A new rule or type is not the players' doing, so their own limit starts here.
    const size_t for_changes = objects.size() * limits::kPlayerStepsPerChange;
    player_steps_ = StepBudget::ForPlayer(limits::kPlayerRevisionSteps).allowed() + for_changes;
    for (size_t i = 0; !views_.by_center_.empty() && i < objects.size(); ++i)
      FollowCenter(objects[i]->handle);
    for (const Undo::Step* step : objects)
      Route(step->handle, step->kind == Kind::kCreated || step->kind == Kind::kFilled);
    ReconsiderRun();
    Report();
    views_.player_steps_earned_ += kPlayerStepsEarnedByRevision + for_changes;
    return std::move(changes_);
  }

 private:
  // Runs `work` for the query with the steps that it may still take, and notes if it fails. Costly
  // queries can use up the world's steps, but not the others' equal share of them.
  template <typename Work>
  void Attempt(LiveQuery& query, Work work) {
    size_t allowed = limits::kLiveQuerySteps;
    if (spent_in_all_ > limits::kWorldLiveQuerySteps)
      allowed = std::min(allowed, limits::kWorldLiveQuerySteps / views_.queries_.size());
    LiveQuery::Progress& progress = query.progress();
    if (!std::exchange(progress.reached, true)) reached_.push_back(&query);
    allowed -= std::min(allowed, progress.steps);
    uint64_t* const used_until = player_steps_ ? StepsUsedUntil(query) : nullptr;
    if (used_until != nullptr) {
      const uint64_t owed = *used_until - views_.player_steps_earned_;
      allowed =
          std::min<uint64_t>(allowed, *player_steps_ - std::min<uint64_t>(*player_steps_, owed));
    }
    StepBudget budget(allowed);
    if ((used_until != nullptr && allowed == 0) || !work(budget).ok()) progress.failed = true;
    progress.steps += budget.spent();
    if (used_until != nullptr) *used_until += budget.spent();
    spent_in_all_ += budget.spent();
  }

  // Null unless the query is a player's.
  uint64_t* StepsUsedUntil(LiveQuery& query) {
    uint64_t*& used_until = query.progress().player_steps_used_until;
    if (used_until != nullptr || query.player() == nullptr) return used_until;
    used_until = &views_.player_steps_used_until_[query.player()->id];
    *used_until = std::max(*used_until, views_.player_steps_earned_);
    return used_until;
  }

  // Memory is shared out as steps are.
  bool TakesTooMuchOfItsPlayer(const LiveQuery& query) const {
    return query.player() != nullptr &&
           views_.BytesOf(*query.player()) > limits::kPlayerLiveQueryBytes;
  }
  bool TakesTooMuchOfTheWorld(const LiveQuery& query) const {
    return views_.memory_bytes_ > limits::kWorldLiveQueryBytes &&
           query.memory_bytes() > limits::kWorldLiveQueryBytes / views_.queries_.size();
  }

  // `old_rules` is null if the rules are as they were.
  void Rebind(const Selection::PoolIdSet& changed_pools, const RuleBook* old_rules) {
    std::vector<LiveQuery*> affected;
    for (const auto& [key, query] : views_.by_key_) {
      const std::optional<uint8_t> pool = query->pool_id();
      const AnyHandle center = query->center_handle();
      if (!pool || changed_pools[*pool] || (center && changed_pools[center.pool()]) ||
          (old_rules != nullptr && query->HasOtherRules(world_, *old_rules)))
        affected.push_back(query);
    }
    // All go out first, so that no router keeps fields that were compiled for the old type.
    for (LiveQuery* query : affected) views_.Refile(*query, /*remove=*/true);
    for (LiveQuery* query : affected) {
      Attempt(*query, [&](StepBudget& budget) { return query->Bind(world_, budget); });
      views_.Refile(*query, query->progress().failed);
    }
  }

  void FollowCenter(AnyHandle handle) {
    const auto found = views_.by_center_.find(handle);
    if (found == views_.by_center_.end()) return;
    for (LiveQuery* query : found->second) {
      if (query->progress().failed) continue;
      Attempt(*query, [&](StepBudget& budget) { return query->FollowCenter(world_, budget); });
      views_.Refile(*query, query->progress().failed);
    }
  }

  // Gives a changed object to the queries that hold it or that it may match.
  void Route(AnyHandle handle, bool created) {
    const auto router = views_.routers_.find(handle.pool());
    if (router == views_.routers_.end()) return;
    const std::span<LiveQuery* const> holders = views_.holders_.Of(handle);
    candidates_.assign(holders.begin(), holders.end());
    std::optional<ObjectView> object;
    if (const std::byte* cell = world_.Find(handle)) {
      object = world_.PoolWithId(handle.pool())->ViewOf(handle, cell, /*with_attributes=*/true);
      router->second.AddCandidates(*object, candidates_);
    }
    if (candidates_.empty()) return;
    if (created) created_.emplace(handle, false);
    if (const auto again = created ? created_.end() : created_.find(handle);
        again != created_.end())
      again->second = true;

    const auto number = static_cast<uint32_t>(run_.size());
    run_.emplace_back(handle, object);
    for (LiveQuery* query : candidates_) {
      std::vector<uint32_t>& pending = query->progress().pending;
      if (pending.empty()) queries_of_run_.push_back(query);
      if (pending.empty() || pending.back() != number) pending.push_back(number);
    }
    pairs_in_run_ += candidates_.size();
    if (run_.size() >= kObjectsInARun || pairs_in_run_ >= kPairsInARun) ReconsiderRun();
  }

  void ReconsiderRun() {
    for (LiveQuery* query : queries_of_run_) {
      LiveQuery::Progress& progress = query->progress();
      const auto reconsider = [&](StepBudget& budget) -> absl::Status {
        for (const uint32_t number : progress.pending) {
          const auto& [handle, object] = run_[number];
          query->Reconsider(handle, object ? &*object : nullptr);
          SLOTSTORE_RETURN_IF_ERROR(budget.Spend(query->TakeSteps()));
        }
        return absl::OkStatus();
      };
      if (!progress.failed) Attempt(*query, reconsider);
      if (progress.failed) views_.Refile(*query, /*remove=*/true);
      progress.pending.clear();
      if (progress.pending.capacity() > kKeptPendingCapacity) progress.pending.shrink_to_fit();
    }
    queries_of_run_.clear();
    run_.clear();
    pairs_in_run_ = 0;
  }

  void Report() {
    absl::flat_hash_set<View*> reached_views(reached_.size());
    // Attempt adds nothing to the list, since all of these are on it.
    for (LiveQuery* query : reached_) {
      bool& failed = query->progress().failed;
      if (!failed)
        Attempt(*query, [&](StepBudget& budget) { return query->FinishRevision(world_, budget); });
      const Shared& shared = views_.queries_.at(query);
      if (shared.counted_bytes != query->memory_bytes()) {
        views_.Recount(*query, query->memory_bytes());
        failed |= TakesTooMuchOfItsPlayer(*query);
      }
      failed |= TakesTooMuchOfTheWorld(*query);
      if (failed || !query->changes().empty())
        reached_views.insert(shared.views.begin(), shared.views.end());
    }
    changes_.views.reserve(reached_views.size());
    std::vector<View*> ending;
    for (View* view : reached_views) {
      ViewChanges::OfView& report = changes_.views[view->id()];
      report.ended = std::ranges::any_of(view->queries_,
                                         [&](auto* each) { return each->progress().failed; }) ||
                     !ListMembers(*view, report.members);
      if (report.ended) report.members = {};
      if (report.ended) ending.push_back(view);
      changes_.memory_bytes +=
          sizeof(report) + report.members.capacity() * sizeof(ViewChanges::Member);
    }
    for (LiveQuery* query : reached_) {
      query->ForgetChanges();
      query->progress() = {.pending = std::move(query->progress().pending)};
    }
    for (View* view : ending) views_.End(*view);
    changes_.first_view_id = views_.first_view_id_;
  }

  // Returns false if too much has entered.
  bool ListMembers(const View& view, std::vector<ViewChanges::Member>& members) {
    const std::vector<LiveQuery*>& queries = view.queries_;
    members.reserve(queries.front()->changes().size());
    for (auto query = queries.begin(); query != queries.end(); ++query) {
      for (const auto& change : (*query)->changes()) {
        const AnyHandle handle = change.first;
        if (std::any_of(queries.begin(), query,
                        [&](auto* each) { return each->changes().contains(handle); }))
          continue;
        const bool was = change.second || std::ranges::any_of(queries, [&](auto* each) {
                           return each->Had(handle);
                         });
        const bool is = std::ranges::any_of(
            queries, [&](auto* each) { return each->members().contains(handle); });
        if (!was && !is) continue;
        const bool born_or_died =
            was != is && (is ? created_.contains(handle) : world_.Find(handle) == nullptr);
        members.push_back({handle, was, is, born_or_died});
        if (was != is && !Describe(handle, is)) return false;
      }
    }
    return true;
  }

  // The revision's change says nothing of an object that only entered or left.
  bool Describe(AnyHandle handle, bool enters) {
    const auto created = created_.find(handle);
    // What a new object was before the batch's later writes may be hidden from a player.
    if (world_.Find(handle) == nullptr || (created != created_.end() && !created->second))
      return true;
    if (!enters) {
      changes_.left.try_emplace(handle, world_.AttributesOf(handle).zone);
      changes_.memory_bytes += sizeof(ViewChanges::Member);
    } else if (!changes_.entered.contains(handle)) {
      if (entering_bytes_ > kMostEnteringBytes) return false;
      const size_t bytes =
          (changes_.entered[handle] = world_.PoolWithId(handle.pool())->CopyOf(handle))
              .memory_bytes();
      entering_bytes_ += bytes;
      changes_.memory_bytes += bytes;
    }
    return true;
  }

  LiveViews& views_;
  const World& world_;
  size_t spent_in_all_ = 0;
  ViewChanges changes_;
  std::vector<LiveQuery*> reached_;
  absl::flat_hash_map<AnyHandle, bool> created_;  // with whether each was then written again
  std::optional<size_t> player_steps_;            // that a player who owes none may spend
  std::vector<LiveQuery*> candidates_;
  std::vector<std::pair<AnyHandle, std::optional<ObjectView>>>
      run_;  // without a view if it is dead
  std::vector<LiveQuery*> queries_of_run_;
  size_t pairs_in_run_ = 0;
  size_t entering_bytes_ = 0;
};

Members View::members() const {
  std::vector<AnyHandle> handles;
  for (const LiveQuery* query : queries_)
    handles.insert(handles.end(), query->members().begin(), query->members().end());
  return Members(handles);
}

absl::Status ActiveSelection::Open(
    const World& world, LiveViews& views,
    absl::FunctionRef<absl::StatusOr<Access>(const Selection&)> authorize) {
  SLOTSTORE_ASSIGN_OR_RETURN(const Access access, authorize(selection));
  SLOTSTORE_RETURN_IF_ERROR(selection.Resolve(world, access));
  SLOTSTORE_RETURN_IF_ERROR(selection.CheckAccess(access));
  pool_ids = selection.IdsIn(world);
  SLOTSTORE_ASSIGN_OR_RETURN(view, views.Open(world, selection));
  return absl::OkStatus();
}

void ActiveSelection::ReplaceWith(ActiveSelection next) {
  // The registry holds it too, and so may other watchers.
  if (view && view.use_count() <= 2) view->awaits_resumption_ = false;
  *this = std::move(next);
}

absl::StatusOr<std::shared_ptr<View>> LiveViews::Open(const World& world,
                                                      const Selection& selection) {
  if (selection.queries().empty()) return nullptr;
  EndAllUnlessAt(world.revision());
  std::shared_ptr<View>& place = views_[selection.queries_key()];
  if (place) {
    place->awaits_resumption_ = true;
    place->unused_since_.reset();
    return place;
  }
  std::shared_ptr<View> view = place = std::make_shared<View>();
  view->key_ = selection.queries_key();
  const auto former = suspended_.extract(view->key_);
  view->id_ = former ? former.mapped().id : next_view_id_++;
  view->first_revision_ = former ? former.mapped().first_revision : world.revision();
  if (selection.player()) view->player_ = selection.player()->id;
  StepBudget budget = selection.player() ? StepBudget::ForPlayer() : StepBudget();
  for (const v1::Query& query : selection.queries()) {
    const absl::StatusOr<LiveQuery*> live = AddQuery(world, query, selection.player(), budget);
    if (!live.ok()) {
      End(*view);
      return WithContext(live.status(), "the query of pool " + Quote(query.pool()));
    }
    view->has_margin_ |= query.near().margin() > 0;
    view->queries_.push_back(*live);
    queries_.at(*live).views.push_back(view.get());
  }
  return view;
}

bool LiveViews::CanResume(const World& world, const Selection& selection, uint64_t view_id,
                          uint64_t revision) {
  // A player's queries come and go with the rules.
  if (selection.queries().empty()) return !selection.player() || view_id == 0;
  EndAllUnlessAt(world.revision());
  if (const auto former = suspended_.find(selection.queries_key()); former != suspended_.end())
    return former->second.id == view_id && former->second.first_revision <= revision;
  const auto found = views_.find(selection.queries_key());
  return found != views_.end() && found->second->id_ == view_id &&
         found->second->first_revision_ <= revision;
}

absl::StatusOr<LiveQuery*> LiveViews::AddQuery(const World& world, const v1::Query& query,
                                               const std::shared_ptr<const Player>& player,
                                               StepBudget& budget) {
  const std::string_view claims = player ? player->claims : std::string_view();
  std::string key = Concat(claims.size(), ":", claims, query.SerializeAsString());
  if (const auto found = by_key_.find(key); found != by_key_.end()) return found->second;
  auto owned = std::make_unique<LiveQuery>(query, player, holders_);
  LiveQuery* const live = owned.get();
  StepBudget own = player ? StepBudget::ForPlayer() : StepBudget(limits::kLiveQuerySteps);
  SLOTSTORE_RETURN_IF_ERROR(live->Bind(world, own));
  SLOTSTORE_RETURN_IF_ERROR(live->FinishRevision(world, own));
  SLOTSTORE_RETURN_IF_ERROR(budget.Spend(own.spent()));
  if (memory_bytes_ + live->memory_bytes() > limits::kWorldLiveQueryBytes) {
    return Error(Reason::kLimitExceeded, "the live queries of a world take at most ",
                 limits::kWorldLiveQueryBytes, " bytes of memory in all");
  }
  if (player && BytesOf(*player) + live->memory_bytes() > limits::kPlayerLiveQueryBytes) {
    return Error(Reason::kLimitExceeded, "the live queries of a player take at most ",
                 limits::kPlayerLiveQueryBytes, " bytes of memory in a world");
  }
  live->ForgetChanges();
  by_key_.emplace(key, live);
  queries_.emplace(live, Shared{std::move(key), std::move(owned)});
  if (const AnyHandle center = live->center_handle()) by_center_[center].push_back(live);
  Refile(*live);
  Recount(*live, live->memory_bytes());
  return live;
}

void LiveViews::Recount(LiveQuery& query, size_t bytes) {
  const size_t growth = bytes - std::exchange(queries_.at(&query).counted_bytes, bytes);
  memory_bytes_ += growth;
  if (growth == 0 || query.player() == nullptr) return;
  const auto share = player_bytes_.try_emplace(query.player()->id).first;
  share->second += growth;
  if (share->second == 0) player_bytes_.erase(share);
}

size_t LiveViews::BytesOf(const Player& player) const {
  const auto found = player_bytes_.find(player.id);
  return found != player_bytes_.end() ? found->second : 0;
}

void LiveViews::Refile(LiveQuery& query, bool remove) {
  std::optional<uint8_t>& filed_in = queries_.at(&query).filed_in;
  const Matcher* matcher = remove ? nullptr : query.matcher();
  const std::optional<uint8_t> next = matcher != nullptr ? query.pool_id() : std::nullopt;
  if (filed_in && filed_in != next) {
    const auto router = routers_.find(*filed_in);
    router->second.Remove(&query);
    if (router->second.size() == 0) routers_.erase(router);
  }
  if (next) routers_[*next].File(&query, *matcher);
  filed_in = next;
}

void LiveViews::End(View& view) {
  for (LiveQuery* query : std::exchange(view.queries_, {})) {
    Shared& shared = queries_.at(query);
    std::erase(shared.views, &view);
    if (!shared.views.empty()) continue;
    Refile(*query, /*remove=*/true);
    if (const auto around = by_center_.find(query->center_handle()); around != by_center_.end()) {
      std::erase(around->second, query);
      if (around->second.empty()) by_center_.erase(around);
    }
    Recount(*query, 0);
    by_key_.erase(shared.key);
    queries_.erase(query);
  }
  views_.erase(views_.find(view.key_));
}

void LiveViews::EndAll() {
  while (!views_.empty()) End(*views_.begin()->second);
  suspended_.clear();
  first_view_id_ = next_view_id_;
}

LiveViews::Suspended LiveViews::Suspend() const {
  Suspended suspended{revision_, first_view_id_, next_view_id_, suspended_};
  for (const auto& [key, view] : views_) {
    // Which objects are in a margin depends on where they have been, so it cannot be rebuilt.
    if (view->awaits_resumption_ && !view->has_margin_)
      suspended.views[key] = {view->id_, view->first_revision_};
  }
  return suspended;
}

void LiveViews::Resume(Suspended suspended) {
  revision_ = suspended.revision;
  first_view_id_ = suspended.first_view_id;
  next_view_id_ = suspended.next_view_id;
  suspended_ = std::move(suspended.views);
}

void LiveViews::EndAllUnlessAt(uint64_t revision) {
  if (std::exchange(revision_, revision) != revision) EndAll();
}

std::unique_ptr<const ViewChanges> LiveViews::Apply(const World& world, const Undo& undo) {
  suspended_.clear();
  if (views_.empty()) return nullptr;
  EndAllUnlessAt(undo.revision_before);
  revision_ = world.revision();
  return std::make_unique<const ViewChanges>(Revision(*this, world).Run(undo));
}

void LiveViews::Sweep(std::chrono::steady_clock::time_point now) {
  absl::erase_if(player_steps_used_until_,
                 [&](const auto& each) { return each.second <= player_steps_earned_; });
  std::vector<View*> unused;
  for (const auto& [key, view] : views_) {
    if (view.use_count() > 1) continue;
    if (!view->unused_since_) view->unused_since_ = now;
    unused.push_back(view.get());
  }
  std::ranges::sort(unused, std::greater(),
                    [](const View* view) { return std::pair(view->unused_since_, view->id_); });
  absl::flat_hash_map<std::string, size_t> kept_by_player;
  for (View* view : unused) {
    size_t& kept = kept_by_player[view->player_];
    const bool keeps =
        view->awaits_resumption_ &&
        kept < (view->player_.empty() ? kMostUnusedViews : limits::kPlayerUnusedViews) &&
        now - view->unused_since_.value_or(now) < kUnusedViewLife;
    if (keeps) ++kept;
    if (!keeps) End(*view);
  }
}

}  // namespace slotstore::internal
