#include "slotstore/server/engine/reaper.h"

#include "slotstore/server/engine/requests.h"

namespace slotstore::internal {
namespace {

constexpr auto kReapInterval = std::chrono::milliseconds(25);
// Bounds how long one revision holds the world. What is left waits for the next tick.
constexpr size_t kExpiriesPerRevision = 20'000;

size_t ObjectCount(const World& world) {
  size_t count = 0;
  for (const auto& pool : world.pools()) count += pool->slots().size();
  return count;
}

// A failure here is that of the log, which writers are told of.
void ReapIn(Engine& engine, HostedWorld& hosted, std::chrono::steady_clock::time_point now,
            uint64_t unix_ms) {
  if (engine.InTransit(hosted.name()) || hosted.dropped_at != 0) return;
  v1::CommitResponse response;
  for (const uint64_t session : hosted.leases.Lapsed(hosted.world(), now)) {
    v1::CommitRequest request;
    request.add_operations()->set_close_session(session);
    if (Requests(engine).CommitIn(hosted, request, std::nullopt, response).ok())
      engine.metrics().sessions_lapsed.Increment();
  }
  if (hosted.world().next_expiry_unix_ms() > unix_ms) return;
  const size_t before = ObjectCount(hosted.world());
  v1::CommitRequest request;
  Requests(engine)
      .CommitIn(hosted, request, std::nullopt, response,
                {.unix_ms = unix_ms, .expiries = kExpiriesPerRevision})
      .IgnoreError();
  engine.metrics().objects_expired.Increment(
      static_cast<double>(before - ObjectCount(hosted.world())));
}

}  // namespace

void Reap(Engine& engine, std::chrono::steady_clock::time_point now, uint64_t unix_ms) {
  if (!engine.CheckWritable().ok()) return;
  for (const WorldPtr& world : engine.state()->TimedWorlds()) {
    const HostedWorld::Summary summary = world->summary();
    if (summary.next_expiry_unix_ms > unix_ms && !world->leases.Due(now, summary.newest_session))
      continue;
    // Behind the keep-alives that are queued, and with the time from before them.
    world->Run(
        [&engine, hosted = world.get(), now, unix_ms] { ReapIn(engine, *hosted, now, unix_ms); });
  }
}

Reaper::Reaper(Engine& engine) : engine_(engine) {
  executor_.Post([this] { Tick(); });
}

void Reaper::Tick() {
  Reap(engine_, Executor::Clock::now(), UnixMs());
  executor_.PostAt(Executor::Clock::now() + kReapInterval, [this] { Tick(); });
}

}  // namespace slotstore::internal
