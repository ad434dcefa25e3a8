#include "slotstore/server/maintenance/reaper.h"

#include <algorithm>
#include <atomic>

#include "slotstore/server/engine/reaping.h"

namespace slotstore::internal {
namespace {

constexpr auto kReapInterval = std::chrono::milliseconds(25);
// A probe that comes later than this shows that the server was stopped or starved, and the rest of
// that time does not count against leases.
constexpr Duration kLongestHeard = std::chrono::milliseconds(30);
// For their expiries, at one time.
constexpr size_t kMostWaking = 64;

}  // namespace

bool Reap(Engine& engine, uint64_t unix_ms) {
  if (!engine.role().CheckWritable().ok()) return false;
  bool any_sessions = false;
  const std::shared_ptr<State> state = engine.state();
  // These are among the timed worlds from now on. After a long stop there may be very many.
  const size_t waking = std::min(state->worlds().waking_count(), kMostWaking);
  const std::vector<WorldPtr> expiring =
      state->worlds().FindExpiring(unix_ms, kMostWaking - waking);
  for (const WorldPtr& world : state->worlds().Timed()) {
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
