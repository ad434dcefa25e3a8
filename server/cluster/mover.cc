#include "slotstore/server/cluster/mover.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/balancing/plan.h"
#include "slotstore/server/cluster/departure.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {
namespace {

constexpr auto kIdlePause = std::chrono::milliseconds(100);
constexpr auto kPauseAfterFailedMoves = std::chrono::seconds(1);
// The worlds of a batch move at the same time. It is what the pace allows in this part of a second,
// and leaves some places for an operator's moves.
constexpr uint64_t kBatchesPerSecond = 4;
constexpr size_t kMostInBatch = limits::kMoves - 4;
// After so many failed batches in a row, a rebalancing gives up.
constexpr int kMostFailuresInARow = 20;
constexpr size_t kProblemBytes = 400;

}  // namespace

Mover::Mover(Engine& engine, ClusterMetadata& metadata, Placement& placement,
             const Reloadable<Security>& peers)
    : engine_(engine),
      metadata_(metadata),
      placement_(placement),
      peers_(peers),
      group_(engine.options().group),
      thread_([this](const std::stop_token& stop) { Run(stop); }) {}

void Mover::Move(WorldPtr world, std::string group, Moved done) {
  if (++moves_ > limits::kMoves) {
    --moves_;
    return done(
        Error(Reason::kUnavailable, "the server is at its limit of ", limits::kMoves, " moves"));
  }
  pool_.Post(
      [this, world = std::move(world), group = std::move(group), done = std::move(done)]() mutable {
        auto moved = SendWorld(engine_, metadata_, placement_, peers_.Get(),
                               std::exchange(world, nullptr), group);
        --moves_;
        done(std::move(moved));
      });
}

void Mover::Run(const std::stop_token& stop) {
  while (!stop.stop_requested()) {
    const Clock::time_point start = Clock::now();
    const Duration pause = Step().value_or(kPauseAfterFailedMoves);
    SleepUnlessStopped(stop,
                       std::chrono::ceil<std::chrono::milliseconds>(start + pause - Clock::now()));
  }
}

Mover::Clock::time_point Mover::NextBatchAt(const MovesEntry& entry) const {
  const auto seconds_for = [](uint64_t amount, uint64_t per_second) {
    return std::chrono::duration<double>(static_cast<double>(amount) /
                                         static_cast<double>(std::max<uint64_t>(per_second, 1)));
  };
  return last_batch_.begun + std::chrono::ceil<Duration>(std::max(
                                 seconds_for(last_batch_.worlds, entry.worlds_per_second()),
                                 seconds_for(last_batch_.bytes, entry.bytes_per_second())));
}

absl::StatusOr<Duration> Mover::Step() {
  const auto has_work = [&](const GroupView& view) {
    // A world may have been on its way here when the drain began.
    return view.moving() || (view.drained() && engine_.state()->world_count() > 0);
  };
  const GroupView seen = metadata_.LastSeen(group_);
  if (!engine_.role().CheckWritable().ok() || !has_work(seen)) {
    entry_revision_ = 0;
    candidates_ = std::vector<Candidate>();
    last_batch_ = {};
    return kIdlePause;
  }
  // It waits in short steps, so that a new pace or a cancellation takes effect at once.
  if (const Duration wait = NextBatchAt(seen.moves.entry) - Clock::now(); wait > Duration::zero())
    return std::min<Duration>(wait, kIdlePause);
  SLOTSTORE_ASSIGN_OR_RETURN(const GroupView view, metadata_.ReadGroup(group_));
  if (!has_work(view)) return kIdlePause;
  MovesEntry entry = view.moves.entry;
  if (std::exchange(entry_revision_, view.moves.modified) != view.moves.modified) {
    failures_in_a_row_ = 0;
    ListCandidates(entry);
  }

  std::vector<Chosen> batch;
  const absl::Status chosen = ChooseBatch(entry, batch);
  const bool failed = !chosen.ok() || (!batch.empty() && MoveBatch(batch, entry));
  if (!chosen.ok()) entry.set_problem(std::string(ErrorText(chosen)));
  if (failed || !batch.empty()) failures_in_a_row_ = failed ? failures_in_a_row_ + 1 : 0;
  bool finished = !entry.drain() && failures_in_a_row_ >= kMostFailuresInARow;
  if (batch.empty() && !failed) {
    SLOTSTORE_ASSIGN_OR_RETURN(finished, Conclude(entry));
    if (finished) entry.clear_problem();
  }
  entry.set_finished(finished);

  const std::string key = metadata_.MovesKey(group_);
  const std::string value = ClusterMetadata::Json(entry);
  if (value != ClusterMetadata::Json(view.moves.entry)) {
    SLOTSTORE_ASSIGN_OR_RETURN(
        entry_revision_,
        metadata_.etcd().Commit(
            placement_.AsPrimary().IfModifiedAt(key, view.moves.modified).Put(key, value)));
  }
  if (finished) Log(LogLevel::kInfo, "has moved {} worlds to other groups", entry.moved_worlds());
  return failed ? kPauseAfterFailedMoves : kIdlePause;
}

void Mover::ListCandidates(const MovesEntry& entry) {
  candidates_.clear();
  failing_groups_.clear();
  const std::shared_ptr<State> state = engine_.state();
  const Time now = engine_.runtime().Now();
  state->worlds().ForEach([&](const WorldInfo& world) {
    if (world.damaged && !entry.drain()) return true;
    const WorldPtr hosted = world.awake ? state->worlds().Resident(world.id) : nullptr;
    candidates_.push_back(
        {world.id, world.memory_bytes, hosted ? hosted->calls.PerSecond(now) : 0});
    return true;
  });
  // Among worlds that are equally busy the largest go first, which takes the fewest moves.
  std::ranges::sort(candidates_, {}, [&](const Candidate& world) {
    return std::pair(entry.busiest_first() ? world.calls_per_second : -world.calls_per_second,
                     world.memory_bytes);
  });
}

absl::Status Mover::ChooseBatch(MovesEntry& entry, std::vector<Chosen>& batch) {
  const uint64_t worlds_per_second = std::max<uint64_t>(entry.worlds_per_second(), 1);
  const uint64_t bytes_per_second = std::max<uint64_t>(entry.bytes_per_second(), 1);
  uint64_t bytes = 0;
  const auto has_room_for = [&](const Candidate& world) {
    return batch.empty() ||
           (batch.size() < std::min<uint64_t>(worlds_per_second / kBatchesPerSecond, window_) &&
            bytes + world.memory_bytes <= bytes_per_second / kBatchesPerSecond);
  };
  auto& targets = *entry.mutable_targets();
  for (; !candidates_.empty() && has_room_for(candidates_.back()); candidates_.pop_back()) {
    const Candidate& world = candidates_.back();
    Chosen chosen{
        world.id, "",
        WeightOfWorld(world.memory_bytes, world.calls_per_second, entry.weight_per_call())};
    if (entry.drain()) {
      SLOTSTORE_ASSIGN_OR_RETURN(chosen.group, placement_.ChooseGroup());
      if (chosen.group == group_)
        return Error(Reason::kUnavailable, "the drain has only just begun");
    } else {
      const auto neediest = std::ranges::max_element(targets, {}, [&](const auto& target) {
        const bool fits = FitsInto(chosen.weight, target.weight());
        return std::tuple(fits, !failing_groups_.contains(target.group()), target.weight());
      });
      if (neediest == targets.end() || !FitsInto(chosen.weight, neediest->weight())) continue;
      if (entry.busiest_first() && chosen.weight < 2 * WeightOfWorld(world.memory_bytes, 0, 0)) {
        if (!FitsInto(chosen.weight, entry.quiet_weight())) continue;
        entry.set_quiet_weight(entry.quiet_weight() - chosen.weight);
      }
      neediest->set_weight(neediest->weight() - chosen.weight);
      chosen.group = neediest->group();
    }
    bytes += world.memory_bytes;
    batch.push_back(std::move(chosen));
  }
  last_batch_ = {Clock::now(), batch.size(), bytes};
  return absl::OkStatus();
}

bool Mover::MoveBatch(const std::vector<Chosen>& batch, MovesEntry& entry) {
  std::vector<std::future<absl::Status>> outcomes;
  outcomes.reserve(batch.size());
  for (const Chosen& chosen : batch) {
    outcomes.push_back(FutureOf([&](Done done) {
      absl::StatusOr<WorldPtr> world = engine_.state()->worlds().WithId(chosen.id);
      if (!world.ok()) return done(world.status());
      const std::string context = Concat("moving ", Quote((*world)->name()));
      Move(*std::move(world), chosen.group,
           [context, done = std::move(done)](const auto& moved) mutable {
             done(WithContext(moved.status(), context));
           });
    }));
  }
  size_t failures = 0;
  for (size_t i = 0; i < batch.size(); ++i) {
    const absl::Status status = outcomes[i].get();
    if (status.ok()) entry.set_moved_worlds(entry.moved_worlds() + 1);
    for (MovesEntry::Target& target : *entry.mutable_targets()) {
      if (!status.ok() && target.group() == batch[i].group)
        target.set_weight(target.weight() + batch[i].weight);
    }
    // It may have been dropped, or moved by hand.
    if (status.ok() || ReasonOf(status) == Reason::kWorldNotFound) continue;
    const std::string_view text = ErrorText(status).substr(0, kProblemBytes);
    entry.set_problem(std::string(text.substr(0, ValidUtf8Prefix(text))));
    failing_groups_.insert(batch[i].group);
    ++failures;
  }
  window_ = failures == 0 ? std::min(window_ + 2, kMostInBatch) : (batch.size() - failures + 1) / 2;
  if (failures == 0) entry.clear_problem();
  return failures == batch.size();
}

absl::StatusOr<bool> Mover::Conclude(const MovesEntry& entry) {
  if (entry.drain() ? engine_.state()->world_count() > 0 : !failing_groups_.empty()) {
    ListCandidates(entry);
    return false;
  }
  if (!entry.drain()) return true;
  // Keys that a crash or release 1.0 left behind would keep the group from being removed.
  SLOTSTORE_ASSIGN_OR_RETURN(const auto left, metadata_.ReadWorldsIn(group_));
  for (const auto& [world, revision] : left) SLOTSTORE_RETURN_IF_ERROR(placement_.Vacate(world));
  return left.empty();
}

}  // namespace slotstore::internal
