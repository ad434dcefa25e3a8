#include "slotstore/server/engine/replica_lag.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/time_text.h"

namespace slotstore::internal {
namespace {

constexpr auto kLongestLag = std::chrono::seconds(2);
// By which a caller's clock may be ahead of ours.
constexpr uint64_t kClockSkewMs = 60'000;

bool MayWait(Engine& engine, Time arrived) {
  return engine.runtime().Now() < arrived + kLongestLag && !engine.journal().stopping();
}

}  // namespace

absl::StatusOr<bool> IsBehind(Engine& engine, HostedWorld& hosted, Seen seen, Time arrived) {
  if (!hosted.HasHistory(seen.history_id)) return LacksHistory(engine, seen.history_id, arrived);
  if (seen.revision <= hosted.revision()) return false;
  if (MayWait(engine, arrived)) return true;
  return NotYetAt(seen.revision);
}

absl::StatusOr<bool> LacksHistory(Engine& engine, uint64_t history_id, Time arrived) {
  if (engine.role().primary() || engine.state()->IsFormerHistory(history_id)) return false;
  // To a replica, a history id that it has never met may be a newer one.
  if (MayWait(engine, arrived)) return true;
  // It is not, if the replica had all of its primary's records well after the call arrived.
  if (engine.role().caught_up_at() > arrived + kLongestLag / 2) return false;
  return Error(Reason::kUnavailable,
               "this replica is behind its primary, and has not yet met the caller's history id");
}

void WaitToCatchUp(HostedWorld& hosted, Seen seen, Time arrived, Task ask_again) {
  hosted.AwaitRevision(hosted.HasHistory(seen.history_id) ? seen.revision : UINT64_MAX,
                       arrived + kLongestLag, std::move(ask_again));
}

absl::Status CheckTimeReached(Engine& engine, const HostedWorld& hosted, uint64_t unix_ms) {
  if (unix_ms == 0 || unix_ms < hosted.revision_unix_ms) return absl::OkStatus();
  const uint64_t now_ms = engine.runtime().UnixMs();
  if (unix_ms > std::max(now_ms + kClockSkewMs, hosted.revision_unix_ms)) {
    return Error(Reason::kHistoryUnavailable,
                 "that time is in the future; the server's clock says ", TimeText(now_ms));
  }
  if (engine.role().primary()) return absl::OkStatus();
  const std::chrono::duration<double, std::milli> lag =
      engine.runtime().Now() - engine.role().caught_up_at();
  if (static_cast<double>(unix_ms) + lag.count() < static_cast<double>(now_ms))
    return absl::OkStatus();
  return Error(Reason::kUnavailable, "this replica may lack some of the revisions up to ",
               TimeText(unix_ms));
}

absl::Status NotYetAt(uint64_t revision) {
  return Error(Reason::kUnavailable, "this server has not yet reached revision ", revision);
}

}  // namespace slotstore::internal
