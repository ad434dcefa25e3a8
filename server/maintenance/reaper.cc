#include "slotstore/server/maintenance/reaper.h"

#include <algorithm>
#include <atomic>

#include "slotstore/server/engine/commit.h"

namespace slotstore::internal {
namespace {

constexpr auto kReapInterval = std::chrono::milliseconds(25);
// A probe that comes later than this shows that the server was stopped or starved, and the rest of
// that time does not count against leases.
constexpr Duration kLongestHeard = std::chrono::milliseconds(30);
// Bounds how long one revision holds the world. What is left waits for the next tick.
constexpr size_t kExpiriesPerRevision = 20'000;

size_t ObjectCount(const World& world) {
  size_t count = 0;
  for (const auto& pool : world.pools()) count += pool->slots().size();
  return count;
}

// A failure here is that of the log, which writers are told of.
void ReapIn(Engine& engine, HostedWorld& hosted, uint64_t unix_ms) {
  if (engine.role().InTransit(hosted.name()) || hosted.dropped_at != 0) return;
  v1::CommitResponse response;
  const uint64_t committed = engine.journal().reached(Horizon::kCommitted);
  // In one batch, so that their objects go even where they restrict each other.
  v1::CommitRequest closing;
  for (const uint64_t session : hosted.leases.Lapsed(hosted.world(), hosted.position(), committed))
    closing.add_operations()->set_close_session(session);
  if (const int lapsed = closing.operations_size();
      lapsed > 0 && CommitBatch(engine, hosted, closing,
                                {.access = Access::OfServer(), .unix_ms = unix_ms}, response)
                        .ok()) {
    engine.metrics().sessions_lapsed.Increment(lapsed);
  }
  if (hosted.world().next_expiry_unix_ms() > unix_ms) return;
  const size_t before = ObjectCount(hosted.world());
  v1::CommitRequest request;
  CommitBatch(engine, hosted, request,
              {.access = Access::OfServer(), .unix_ms = unix_ms, .expiries = kExpiriesPerRevision},
              response)
      .IgnoreError();
  engine.metrics().objects_expired.Increment(
      static_cast<double>(before - ObjectCount(hosted.world())));
}

}  // namespace

bool Reap(Engine& engine, uint64_t unix_ms) {
  if (!engine.role().CheckWritable().ok()) return false;
  bool any_sessions = false;
  for (const WorldPtr& world : engine.state()->TimedWorlds()) {
    const HostedWorld::Summary summary = world->summary();
    any_sessions |= summary.sessions > 0;
    const bool due =
        summary.next_expiry_unix_ms <= unix_ms || world->leases.Due(summary.newest_session);
    if (!due || world->reap_queued.exchange(true)) continue;
    world->Post([&engine, hosted = world.get(), unix_ms] {
      hosted->reap_queued = false;
      ReapIn(engine, *hosted, unix_ms);
    });
  }
  return any_sessions;
}

struct Reaper::Listening {
  std::atomic<bool> probing = false;
  Time counted_until;
};

Reaper::Reaper(Engine& engine, Probe probe)
    : engine_(engine),
      probe_(std::move(probe)),
      listening_(new Listening{.counted_until = engine.runtime().Now()}),
      ticker_(engine.runtime(), kReapInterval, [this] { Tick(); }) {}

void Reaper::Tick() {
  const bool any_sessions = Reap(engine_, engine_.runtime().UnixMs());
  if (listening_->probing) return;
  if (!any_sessions) {
    listening_->counted_until = engine_.runtime().Now();
    return;
  }
  listening_->probing = true;
  probe_([&engine = engine_, listening = listening_] {
    const Time now = engine.runtime().Now();
    engine.lease_clock().Advance(
        std::min(now - std::exchange(listening->counted_until, now), kLongestHeard));
    listening->probing = false;
  });
}

}  // namespace slotstore::internal
