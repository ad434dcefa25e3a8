#include "slotstore/server/maintenance/maintenance.h"

#include <malloc.h>

#include <algorithm>
#include <thread>

#include "slotstore/core/world/state/compactor.h"

namespace slotstore::internal {
namespace {

constexpr auto kTickInterval = std::chrono::milliseconds(200);
constexpr auto kFullPassInterval = std::chrono::seconds(1);
constexpr auto kTrimInterval = std::chrono::seconds(5);
constexpr auto kLeastTrimInterval = std::chrono::seconds(1);
constexpr size_t kTrimBytes = 4 * limits::kMiB;

// A replica, and a pool whose schema has changed, get their indexes this way. Each step is a task
// of its own, so that the world's other tasks come in between.
void BuildIndexes(Engine& engine, const WorldPtr& world) {
  world->Post([&engine, world] {
    for (const auto& pool : world->world().pools()) {
      Index* index = pool->indexes().FirstUnbuilt();
      if (index == nullptr || engine.journal().stopping() || world->dropped_at != 0) continue;
      pool->BuildIndex(*index, Index::kObjectsPerStep);
      world->Publish();
      return BuildIndexes(engine, world);
    }
    world->build_queued = false;
    world->Publish();
  });
}

}  // namespace

size_t CompactWorld(Engine& engine, HostedWorld& world, Compaction level,
                    const std::stop_token& ended) {
  Metrics& metrics = engine.metrics();
  Compactor compactor(level);
  for (bool more = true; more;) {
    world.RunAndWait([&] {
      const auto start = std::chrono::steady_clock::now();
      more =
          !engine.journal().stopping() && !ended.stop_requested() && compactor.Step(world.world());
      if (more) metrics.compaction_pause_seconds.Observe(SecondsSince(start));
      if (!more) world.Publish();
    });
    std::this_thread::yield();
  }
  if (compactor.reclaimed_bytes() > 0) {
    metrics.compactions.Increment();
    metrics.compaction_reclaimed_bytes.Increment(static_cast<double>(compactor.reclaimed_bytes()));
  }
  return compactor.reclaimed_bytes();
}

Maintenance::Maintenance(Engine& engine)
    : engine_(engine),
      sweeper_(engine.runtime(), kTickInterval, [this] { Sweep(); }),
      reclaimer_(engine.runtime(), kTickInterval, [this] { ReclaimMemory(); }),
      sleep_ticker_(engine.runtime(), kTickInterval,
                    [&engine] { engine.catalog().sleeper().Tick(engine.state()->worlds()); }) {}

void Maintenance::Sweep() {
  engine_.journal().DismissEndedCalls();
  engine_.change_cache().Sweep();
  engine_.queues().Sweep();
  engine_.history().Sweep();
  engine_.state()->worlds().ForEachResident([&](const WorldPtr& world) {
    if (world->summary().builds_index && !world->build_queued.exchange(true))
      BuildIndexes(engine_, world);
    if (!world->summary().needs_sweep || world->sweep_queued.exchange(true)) return;
    world->Post([&runtime = engine_.runtime(), hosted = world.get()] {
      hosted->sweep_queued = false;
      hosted->watchers.views().Sweep(runtime.Now());
      hosted->WakeReaders(runtime.Now());
    });
  });
}

void Maintenance::ReclaimMemory() {
  const Runtime& runtime = engine_.runtime();
  const std::shared_ptr<State> state = engine_.state();
  const size_t max_memory = engine_.options().max_memory_bytes;
  const bool near_limit = max_memory != 0 && state->memory_bytes() > max_memory / 10 * 9;
  const bool full_pass = near_limit && runtime.Now() >= next_full_pass_;
  if (!near_limit) compacted_at_.clear();
  absl::erase_if(compacted_at_,
                 [&](const auto& each) { return !state->worlds().Resident(each.first); });
  untrimmed_peak_bytes_ = std::max(untrimmed_peak_bytes_, state->memory_bytes());

  // By their ids, so that only the one that is being compacted is kept from sleeping.
  std::vector<std::pair<uint64_t, Compaction>> due;
  state->worlds().ForEachResident([&](const WorldPtr& world) {
    const HostedWorld::Summary summary = world->summary();
    if (full_pass && summary.awake && compacted_at_[world->id()] != summary.publications) {
      due.emplace_back(world->id(), Compaction::kEverything);
    } else if (summary.wasteful) {
      due.emplace_back(world->id(), Compaction::kWasteful);
    }
  });
  for (const auto& [id, level] : due) {
    const WorldPtr world = state->worlds().Resident(id);
    if (!world || !world->summary().awake) continue;
    Compact(*world, level);
    if (level == Compaction::kEverything) compacted_at_[id] = world->summary().publications;
  }
  if (full_pass) next_full_pass_ = runtime.Now() + kFullPassInterval;
  TrimHeap(state->memory_bytes());
}

// Small blocks go back to malloc, which keeps them unless it is told otherwise: those of objects,
// and for each thread those of the largest calls that it has served.
void Maintenance::TrimHeap(size_t memory_bytes) {
  const Time now = engine_.runtime().Now();
  const uint64_t requests = engine_.metrics().all_requests + engine_.journal().last();
  const double sleeps = engine_.metrics().world_sleeps.Value();
  const bool shrunk = memory_bytes + kTrimBytes < untrimmed_peak_bytes_;
  // A trim holds malloc's locks, so the first quiet moment is the best time for it.
  const bool quiet = std::exchange(requests_at_tick_, requests) == requests;
  const bool served = requests != requests_at_trim_ &&
                      now >= trimmed_at_ + (quiet ? kLeastTrimInterval : kTrimInterval);
  // A world frees more when it falls asleep than it was counted for.
  const bool slept = sleeps != sleeps_at_trim_ && now >= trimmed_at_ + kLeastTrimInterval;
  if (!shrunk && !served && !slept) return;
  malloc_trim(0);
  requests_at_trim_ = requests;
  sleeps_at_trim_ = sleeps;
  trimmed_at_ = now;
  untrimmed_peak_bytes_ = 0;
}

void Maintenance::Compact(HostedWorld& world, Compaction level) {
  engine_.queues().For(world.name(), WorldQueues::Purpose::kCompaction)->RunAndWait([&] {
    CompactWorld(engine_, world, level);
  });
}

}  // namespace slotstore::internal
