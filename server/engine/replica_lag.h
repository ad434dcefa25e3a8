#pragma once

#include <cstdint>

#include <absl/status/statusor.h>

#include "slotstore/server/engine/engine.h"

namespace slotstore::internal {

// What a caller has seen of a world, perhaps on another server.
struct Seen {
  uint64_t history_id = 0;  // 0 if it does not say
  uint64_t revision = 0;
};

// From inside a task of the world: whether this server may be behind the caller, so that a call
// which arrived at `arrived` has to wait. If so, hand WaitToCatchUp a task that asks again.
// Otherwise the world has reached the revision, or the caller's history is really another.
// UNAVAILABLE once the call has waited for long enough.
absl::StatusOr<bool> IsBehind(Engine& engine, HostedWorld& hosted, Seen seen, Time arrived);
void WaitToCatchUp(HostedWorld& hosted, Seen seen, Time arrived, Task ask_again);

// The same question for a caller whose history id no world here has. Nothing says when to ask
// again.
absl::StatusOr<bool> LacksHistory(Engine& engine, uint64_t history_id, Time arrived);

// From inside a task of the world: whether this server has every revision up to a time. Otherwise
// UNAVAILABLE on a replica that is behind, or HISTORY_UNAVAILABLE if the time is well in the
// future.
absl::Status CheckTimeReached(Engine& engine, const HostedWorld& hosted, uint64_t unix_ms);

absl::Status NotYetAt(uint64_t revision);

}  // namespace slotstore::internal
