#include "slotstore/server/engine/maintenance.h"

#include <malloc.h>

#include <algorithm>

#include "slotstore/core/world/compactor.h"

namespace slotstore::internal {
namespace {

constexpr auto kTickInterval = std::chrono::milliseconds(200);
constexpr auto kFullPassInterval = std::chrono::seconds(1);
constexpr auto kTrimInterval = std::chrono::seconds(5);
constexpr size_t kTrimBytes = 4 * limits::kMiB;

}  // namespace

Maintenance::Maintenance(Engine& engine) : engine_(engine) {
  executor_.Post([this] { Tick(); });
}

void Maintenance::Compact(const v1::CompactRequest& request, v1::CompactResponse& response,
                          Done done) {
  executor_.Post([this, &request, &response, done = std::move(done)]() mutable {
    if (absl::Status readable = engine_.CheckReadable(); !readable.ok()) return done(readable);
    const std::string_view name = WorldOrDefault(request.world());
    const WorldPtr world = engine_.state()->Find(name).world;
    if (!world) return done(WorldNotFound(name));
    response.set_reclaimed_bytes(RunPass(*world, Compaction::kEverything));
    response.set_memory_bytes(world->summary().memory_bytes);
    if (response.reclaimed_bytes() == 0) engine_.metrics().compactions.Increment();
    malloc_trim(0);
    done(absl::OkStatus());
  });
}

void Maintenance::Tick() {
  const std::shared_ptr<State> state = engine_.state();
  const size_t max_memory = engine_.options().max_memory_bytes;
  const bool near_limit = max_memory != 0 && state->memory_bytes() > max_memory / 10 * 9;
  const bool full_pass = near_limit && Clock::now() >= next_full_pass_;
  engine_.frames().Sweep();
  if (!near_limit) compacted_at_.clear();
  untrimmed_peak_bytes_ = std::max(untrimmed_peak_bytes_, state->memory_bytes());

  for (const WorldPtr& world : state->Worlds()) {
    const HostedWorld::Summary summary = world->summary();
    if (summary.needs_tending) world->RunAndWait([&] { world->Tend(Clock::now()); });
    if (full_pass && compacted_at_[world->id()] != summary.publications) {
      RunPass(*world, Compaction::kEverything);
      compacted_at_[world->id()] = world->summary().publications;
    } else if (summary.wasteful) {
      RunPass(*world, Compaction::kWasteful);
    }
  }
  if (full_pass) next_full_pass_ = Clock::now() + kFullPassInterval;
  // Small blocks go back to malloc, which keeps them unless it is told otherwise: those of objects,
  // and for each thread those of the largest calls that it has served.
  const uint64_t requests = engine_.metrics().all_requests + engine_.journal().last();
  if (state->memory_bytes() + kTrimBytes < untrimmed_peak_bytes_ ||
      (requests != requests_at_trim_ && Clock::now() >= next_trim_)) {
    malloc_trim(0);
    requests_at_trim_ = requests;
    next_trim_ = Clock::now() + kTrimInterval;
    untrimmed_peak_bytes_ = 0;
  }
  executor_.PostAt(Clock::now() + kTickInterval, [this] { Tick(); });
}

size_t Maintenance::RunPass(HostedWorld& world, Compaction level) {
  Metrics& metrics = engine_.metrics();
  Compactor compactor(level);
  for (bool more = true; more && !engine_.stopping();) {
    world.RunAndWait([&] {
      const auto start = Clock::now();
      more = compactor.Step(world.world());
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

}  // namespace slotstore::internal
