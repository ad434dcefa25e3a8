#include "slotstore/server/engine/reaping.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/server/engine/commit.h"

namespace slotstore::internal {
namespace {

// Bounds how long one revision holds the world. What is left waits for the next tick.
constexpr size_t kExpiriesPerRevision = 20'000;

size_t ObjectCount(const World& world) {
  size_t count = 0;
  for (const auto& pool : world.pools()) count += pool->slots().size();
  return count;
}

}  // namespace

// A failure here is that of the log, which writers are told of.
void ReapIn(Engine& engine, HostedWorld& hosted, uint64_t unix_ms) {
  if (engine.role().InTransit(hosted.name()) || hosted.dropped_at != 0) return;
  // It wakes even if the memory is full, since expiries free some.
  if (!hosted.awake() && !engine.catalog().Wake(hosted).ok() && !hosted.Wake().ok()) return;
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

absl::Status WakeForCall(Engine& engine, HostedWorld& hosted) {
  const bool was_awake = hosted.awake();
  SLOTSTORE_RETURN_IF_ERROR(engine.catalog().Wake(hosted));
  hosted.calls.Count(hosted.last_used);
  if (!was_awake && engine.role().CheckWritable().ok())
    ReapIn(engine, hosted, engine.runtime().UnixMs());
  return absl::OkStatus();
}

}  // namespace slotstore::internal
